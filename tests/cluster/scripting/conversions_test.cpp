// The same scripts go to a real redis-server and to Henge, and the replies are compared byte for
// byte, in both protocols.
#include "tests/support/catch.hpp"

#include <sstream>

#include "tests/redis/fixture.hpp"

namespace henge::test {
namespace {

struct BothServers : OneNode {
  BothServers() {
    REQUIRE(eventually([&] { return listening(redis_address); }));
    is_redis_7_0 = contains(Talk(redis_address)("INFO server"), "redis_version:7.0.");
  }

  static std::string raw_reply(const std::string& address, const Strings& command, bool resp3) {
    Connection connection(address);
    connection.call({"FLUSHALL"});
    if (resp3) connection.call({"HELLO", "3"});
    connection.send(command);
    connection.send({"QUIT"});
    return connection.receive_until_closed();
  }

  /// Later versions of Redis word many errors differently.
  void compare_command(const Strings& command, bool also_resp3 = true) const {
    for (const bool resp3 : {false, true}) {
      if (resp3 && !also_resp3) continue;
      const std::string ours = raw_reply(node.address, command, resp3);
      const std::string theirs = raw_reply(redis_address, command, resp3);
      CAPTURE(command, resp3);
      const std::size_t length = is_redis_7_0 || theirs[0] != '-' ? std::string::npos : 1;
      CHECK(ours.substr(0, length) == theirs.substr(0, length));
    }
  }

  /// Each line is a script.
  void compare(const std::string& lines, bool also_resp3 = true) const {
    std::istringstream stream(lines);
    for (std::string script; std::getline(stream >> std::ws, script);)
      compare_command({"EVAL", script, "2", "one", "two", "first", "2.5"}, also_resp3);
  }

  std::string redis_address = free_address();
  Process redis{{"redis-server", "--bind", "127.0.0.1", "--port", port_of(redis_address), "--save",
                 "", "--dir", cluster.files().path().string()}};
  bool is_redis_7_0 = false;
};

TEST_CASE_METHOD(BothServers, "a script's values and its commands' replies convert as in Redis") {
  compare(R"lua(
    return
    return 1, 2
    return {3.99, -3.99, 2^53, '', 'a\0b', true, false, {}, {{1}, 2}, nil, 5}
    return {KEYS, ARGV, #KEYS, _VERSION, _G.KEYS[1]}
    return {type, cjson.null, {a = 1}}
    return {ok = 'two\r\nlines'}
    return {{ok = 'fine'}, {err = 'WRONG thing'}, {ok = 1}, {err = 1}}
    return {err = 'oneword'}
    return {{double = 3.5}, {double = 1/0}, {map = {a = {1}}}, {set = {a = true}}, {map = {}}}
    return setmetatable({}, {__index = function() error('not raw') end})
    return redis.status_reply('A b')
    return {redis.error_reply('MY error'), redis.error_reply('-MY error'), redis.error_reply('word')}
    return {redis.error_reply(), redis.status_reply(1)}
    return {redis.sha1hex(''), redis.sha1hex(12), redis.replicate_commands()}
    return {redis.LOG_DEBUG, redis.LOG_WARNING, redis.REPL_ALL, redis.set_repl(redis.REPL_ALL)}
    return {redis.call('set', KEYS[1], 'v'), redis.call('get', KEYS[1]), redis.call('get', 'none')}
    return {type(redis.call('get', 'none')), type(redis.call('incr', 'n')), redis.call('ping').ok}
    redis.call('rpush', 'l', 1, -7, 2.5, 2^53, 1700000000000) return redis.call('lrange', 'l', 0, -1)
    return {redis.call('mget', 'a', 'b'), redis.call('lpop', 'l', 2)}
    redis.call('hset', 'h', 'f', 'v') return redis.call('hgetall', 'h')
    redis.call('zadd', 'z', 1.5, 'm') return redis.call('zrange', 'z', 0, -1, 'withscores')
    redis.setresp(3) redis.call('hset', 'h', 'f', 'v') return {redis.call('hgetall', 'h'), redis.call('hgetall', 'h').map.f}
    redis.setresp(3) redis.call('sadd', 's', 'm') return redis.call('smembers', 's')
    redis.setresp(3) redis.call('zadd', 'z', 1.5, 'm') return redis.call('zrange', 'z', 0, -1, 'withscores')
    redis.setresp(3) return type(redis.call('get', 'none'))
    redis.call('select', 3) redis.call('set', 'k', 1) redis.call('select', 0) return redis.call('exists', 'k')
    return {#redis.call('time'), redis.call('echo', 'x'), redis.call('publish', 'c', 'm')}
  )lua");
  compare(R"lua(
    redis.setresp(3) return {true, false}
    return {{big_number = '123'}, {verbatim_string = {format = 'txt', string = 'hi'}}}
  )lua",
          false);
}

TEST_CASE_METHOD(BothServers, "a script's errors are worded as in Redis") {
  compare(R"lua(
    return +
    return nothing
    something = 1
    redis.call = nil
    error('mine')
    error('no place', 0)
    error({err = 'MY table'})
    error(nil)
    error(42)
    local t = nil; return t.x
    local function f() return 1 + f() end return f()
    redis.call()
    redis.call('nosuch')
    redis.call('get')
    redis.call('get', {})
    redis.call('multi')
    redis.call('subscribe', 'c')
    redis.call('eval', 'return 1', 0)
    redis.call('set', 'k', 'v') redis.call('incr', 'k')
    redis.call('set', 'k', 'v') return redis.pcall('lpush', 'k', 1)
    redis.call('set', 'k', 'v') return {pcall(redis.call, 'lpush', 'k', 1)}
    return select(2, xpcall(function() error('x') end, function(e) return 'got ' .. e end))
    return {pcall(function(...) return ... end, 1, 2)}
    redis.sha1hex()
    redis.setresp(4)
    redis.log(1)
    redis.log(9, 'x')
    return unpack({}, 1, 1e7)
    return ('x'):find('[')
    return cjson.decode('{')
    return cjson.encode(type)
    local t = {} t[1] = t return cjson.encode(t)
    return cmsgpack.unpack('\145')
    return cmsgpack.unpack('\193')
  )lua",
          false);
  for (const Strings& command : std::vector<Strings>{
           {"EVAL", "\n\nerror('third')", "0"},
           {"EVAL", "return 1", "-1"},
           {"EVAL", "return 1", "1"},
           {"EVAL", "return 1", "x"},
           {"EVAL", "\x1bLuaQ", "0"},
           {"EVALSHA", std::string(40, 'f'), "0"},
           {"EVAL_RO", "return redis.call('del', 'k')", "0"},
           {"EVAL", "#!lua\nreturn redis.call('incr', 'k')", "0"},
           {"EVAL", "#!lua flags=no-writes,allow-stale\nreturn redis.call('incr', 'k')", "0"},
           {"EVAL_RO", "#!lua flags=no-writes\nreturn 1", "0"},
           {"EVAL_RO", "#!lua flags=\nreturn 1", "0"},
           {"EVAL", "#!lua", "0"},
           {"EVAL", "#!python\nreturn 1", "0"},
           {"EVAL", "#!lua flags=fast\nreturn 1", "0"},
           {"EVAL", "#!lua name=x\nreturn 1", "0"},
           {"SCRIPT", "LOAD", "return 1"},
           {"SCRIPT", "LOAD", "return +"},
           {"EVALSHA", "E0E1F9FABFC9D4800C877A703B823AC0578FF8DB", "0"},
           {"SCRIPT", "EXISTS", "e0e1f9fabfc9d4800c877a703b823ac0578ff8db", "no"},
           {"SCRIPT", "FLUSH"},
           {"EVALSHA", "e0e1f9fabfc9d4800c877a703b823ac0578ff8db", "0"},
           {"SCRIPT", "KILL"},
       }) {
    compare_command(command, false);
  }
}

TEST_CASE_METHOD(BothServers, "the scripts' libraries give what Redis's do") {
  compare(R"lua(
    return cjson.encode({1, 'a/"\1', {x = {}}, 0.1, 1e15, true, cjson.null})
    local v = cjson.decode('{"a":[1,2.5,null,"\\u00e9"]}') return {v.a[1], v.a[3] == cjson.null, v.a[4]}
    return cmsgpack.pack(0, 127, 128, 255, 256, 65535, 65536, 2^32 - 1, 2^32, 2^62, 2^64)
    return cmsgpack.pack(-1, -32, -33, -128, -129, -32768, -32769, -2^31, -2^31 - 1, -2^63)
    return cmsgpack.pack(0.5, 0.1, 1/0, 1e300, true, false, nil, type, {}, {1, {2}}, {a = 1}, {[2] = 1})
    local all = '' for _, n in ipairs({0, 31, 32, 255, 256, 65535, 65536}) do all = all .. cmsgpack.pack(('x'):rep(n)) end return redis.sha1hex(all)
    local t, all = {}, '' for i = 1, 65536 do t[i] = 1 if i == 15 or i == 16 or i > 65534 then all = all .. cmsgpack.pack(t) end end return redis.sha1hex(all)
    local t = {} t[1] = t return cmsgpack.pack(t)
    local m = {} for i = 1, 20 do m['k' .. i] = i end return {cmsgpack.pack(m):sub(1, 3), cmsgpack.unpack(cmsgpack.pack(m)).k20}
    return {cmsgpack.unpack(cmsgpack.pack(1, -200, 2^40, -2^40, 'x', {1, 2}, 70000))}
    return cjson.encode({cmsgpack.unpack(cmsgpack.pack(0.5, 0.1, {a = {false}}))})
    local s = cmsgpack.pack(1, 'two', 3) return {{cmsgpack.unpack_one(s)}, {cmsgpack.unpack_one(s, 5)}, {cmsgpack.unpack_limit(s, 2)}}
    return {struct.pack('>bHi3<lc2s', -1, 258, -2, 2^40, 'abc', 'z'), struct.pack('!4bdxf', 1, 0.1, 0.5), struct.size('!bhi8')}
    return {struct.unpack('dLc0', struct.pack('dLc0', 12, 3, 'abc'))}
    return {struct.unpack('>bBsi2', 'x\255\255hi\0\255\254', 2)}
    return {bit.band(12, 10), bit.lshift(1, 31), bit.tohex(255), bit.tohex(255, -4), bit.tohex(1, 20)}
    return {('a.b'):find('.', 1, true), ('key:12'):match('^(%a+):(%d+)$'), ('ab'):rep(3), ('x'):rep(-1)}
    return {('hello world'):gsub('(%w+) (%w+)', '%2 %1'), ('$a $b'):gsub('%$(%w)', {a = 'A'})}
    local t = {3, 1, 2} table.sort(t) table.insert(t, 1, 9) table.insert(t, 7) table.remove(t, 2) return t
    local t = {'b', 'c', 'a'} table.sort(t, function(a, b) return a > b end) return {table.concat(t), table.getn(t), unpack(t, 2)}
    return {tostring(1e15), tonumber('0x10'), string.format('%5.2f|%d', 1.005, 3), math.floor(-0.5), math.random(4, 4)}
  )lua",
          false);
}

}  // namespace
}  // namespace henge::test
