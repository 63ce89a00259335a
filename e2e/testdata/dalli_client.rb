# Exercises a server with Dalli. Usage: dalli_client.rb PORT [USER PASSWORD]

require 'dalli'

def check(holds) = holds || raise('check failed')

port, username, password = ARGV
client = Dalli::Client.new("127.0.0.1:#{port}", { username:, password:, socket_timeout: 30 }.compact)

check client.version.values == ['1.6.45']
check client.set('object', { list: [1, 2] }, 100)
check client.get('object') == { list: [1, 2] }
client.replace('k', 'b')
check client.get('k').nil?
check client.add('k', 'b', 0, raw: true) && !client.add('k', 'x')
check client.append('k', 'c') && client.prepend('k', 'a')

value, cas = client.get_cas('k')
check value == 'abc'
check client.set_cas('k', 'new', cas) && !client.set_cas('k', 'late', cas)

check client.incr('n', 1, 0, 9) == 9 && client.incr('n', 2) == 11 && client.decr('n', 50).zero?
check client.touch('k', 100) && !client.touch('absent', 100)
check client.gat('k', 200) == 'new'

many = (1..1000).to_h { |i| ["many#{i}", Random.bytes(i)] }
client.multi { many.each { |key, bytes| client.set(key, bytes) } }
check client.get_multi(*many.keys, 'absent') == many
check client.stats.values.first['curr_items'].to_i == many.size + 3

check client.delete('k') && !client.delete('k')
check client.flush.all? && client.get('object').nil?
puts 'done'
