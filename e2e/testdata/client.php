<?php
// Exercises a server with php-memcached. Usage: client.php PORT text|binary

function check(bool $holds): void
{
    if (!$holds) {
        throw new Exception('check failed');
    }
}

$client = new Memcached();
$client->setOption(Memcached::OPT_BINARY_PROTOCOL, $argv[2] === 'binary');
$client->setOption(Memcached::OPT_TCP_NODELAY, true);
$client->setOption(Memcached::OPT_COMPRESSION, false);
$client->addServer('127.0.0.1', (int) $argv[1]);

check(array_values($client->getVersion()) === ['1.6.45']);
check($client->set('object', ['list' => [1, 2]], 100));
check($client->get('object') === ['list' => [1, 2]]);
check($client->get('absent') === false && $client->getResultCode() === Memcached::RES_NOTFOUND);
check($client->add('k', 'b') && !$client->add('k', 'x'));
check($client->append('k', 'c') && $client->prepend('k', 'a'));

$item = $client->get('k', null, Memcached::GET_EXTENDED);
check($item['value'] === 'abc');
check($client->cas($item['cas'], 'k', 'new'));
check(!$client->cas($item['cas'], 'k', 'late') && $client->getResultCode() === Memcached::RES_DATA_EXISTS);

check($client->set('n', 9) && $client->increment('n', 2) === 11 && $client->decrement('n', 50) === 0);
check($client->touch('k', 100) && !$client->touch('absent', 100));

$many = [];
for ($i = 1; $i <= 1000; $i++) {
    $many["many$i"] = random_bytes($i);
}
check($client->setMulti($many));
check($client->getMulti([...array_keys($many), 'absent']) == $many);
check(array_values($client->getStats())[0]['curr_items'] === count($many) + 3);

check($client->delete('k') && !$client->delete('k'));
check($client->flush() && $client->get('object') === false);
echo "done\n";
