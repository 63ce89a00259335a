<?php
// Adds to a counter in a shared session. Run beside others, it loses updates
// unless the session's lock holds. Usage: session.php PORT text|binary VISITS

ini_set('session.save_handler', 'memcached');
ini_set('session.save_path', "127.0.0.1:$argv[1]");
ini_set('session.use_cookies', '0');
ini_set('session.cache_limiter', '');
ini_set('memcached.sess_binary_protocol', $argv[2] === 'binary' ? '1' : '0');
ini_set('memcached.sess_locking', '1');
ini_set('memcached.sess_lock_expire', '60');
ini_set('memcached.sess_lock_wait_min', '2');
ini_set('memcached.sess_lock_wait_max', '2');
ini_set('memcached.sess_lock_retries', '15000');

for ($i = 0; $i < (int) $argv[3]; $i++) {
    session_id('shared');
    if (!session_start()) {
        exit(1);
    }
    $visits = $_SESSION['visits'] ?? 0;
    usleep(1000);
    $_SESSION['visits'] = $visits + 1;
    session_write_close();
}
