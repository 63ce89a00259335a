import java.net.InetSocketAddress;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import net.spy.memcached.CASResponse;
import net.spy.memcached.CASValue;
import net.spy.memcached.ConnectionFactoryBuilder;
import net.spy.memcached.ConnectionFactoryBuilder.Protocol;
import net.spy.memcached.MemcachedClient;

/** Exercises a server with spymemcached, in text and in binary. Usage: SpyClient.java PORT */
public class SpyClient {
    public static void main(String[] args) throws Exception {
        var address = new InetSocketAddress("127.0.0.1", Integer.parseInt(args[0]));
        for (Protocol protocol : Protocol.values()) {
            var factory = new ConnectionFactoryBuilder().setProtocol(protocol).setOpTimeout(30_000).setDaemon(true);
            var client = new MemcachedClient(factory.build(), List.of(address));
            exercise(client);
            client.shutdown();
        }
        System.out.println("done");
    }

    static void exercise(MemcachedClient client) throws Exception {
        check(client.getVersions().containsValue("1.6.45"));
        check(client.set("object", 100, List.of(1, 2)).get());
        check(client.get("object").equals(List.of(1, 2)));
        check(!client.replace("k", 0, "b").get());
        check(client.add("k", 0, "b").get() && !client.add("k", 0, "x").get());
        check(client.append("k", "c").get() && client.prepend("k", "a").get());

        CASValue<Object> item = client.gets("k");
        check(item.getValue().equals("abc"));
        check(client.cas("k", item.getCas(), "new") == CASResponse.OK);
        check(client.cas("k", item.getCas(), "late") == CASResponse.EXISTS);

        check(client.incr("n", 1, 9) == 9 && client.incr("n", 2) == 11 && client.decr("n", 50) == 0);
        check(client.touch("k", 100).get() && !client.touch("absent", 100).get());

        Map<String, Object> many = new HashMap<>();
        for (int i = 0; i < 1000; i++) {
            many.put("many" + i, "x".repeat(i));
            client.set("many" + i, 0, "x".repeat(i));
        }
        check(client.getBulk(many.keySet()).equals(many));
        check(client.getStats().values().iterator().next().containsKey("curr_items"));

        check(client.delete("k").get() && !client.delete("k").get());
        check(client.flush().get() && client.get("object") == null);
    }

    static void check(boolean holds) {
        if (!holds) {
            throw new AssertionError("check failed");
        }
    }
}
