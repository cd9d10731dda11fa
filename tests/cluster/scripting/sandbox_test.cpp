// What a script cannot reach, and the caps at which it is stopped.
#include "tests/support/catch.hpp"

#include "tests/redis/fixture.hpp"
#include "tests/support/memory.hpp"

namespace henge::test {
namespace {

constexpr auto out_of_time = "-ERR the script ran for more than 250 ms";
constexpr auto out_of_memory = "-ERR the script needed more than 64 MiB";

struct Scripts : OneNode {
  std::string eval(const std::string& script) { return say({"EVAL", script, "0"}); }

  /// Gives the reply to a script that first writes a key, which must then be missing.
  std::string stopped(const std::string& script) {
    std::string reply = eval("redis.call('set', 'written', 1) " + script);
    CHECK(say("EXISTS written") == "0");
    return reply;
  }
};

TEST_CASE_METHOD(Scripts, "a script reaches no file, loader, bytecode or environment") {
  for (const std::string name :
       {"io", "os", "package", "require", "module", "debug", "dofile", "loadfile", "load",
        "loadstring", "newproxy", "getfenv", "setfenv", "coroutine", "print"}) {
    CHECK_THAT(eval("return " + name), Contains("nonexistent global variable '" + name + "'"));
  }
  CHECK(eval("return {type(string.dump), type(('').dump), type(cjson.new)}") == "[nil, nil, nil]");
  CHECK_THAT(eval("\x1bLuaQ"), Contains("unexpected symbol"));
}

TEST_CASE_METHOD(Scripts, "a script leaves nothing for another to see") {
  for (const std::string table :
       {"_G", "redis", "string", "table", "math", "bit", "cjson", "cmsgpack", "struct"}) {
    CAPTURE(table);
    const std::string with = "local t = " + table + " ";
    for (const char* change : {"t.x = 1", "rawset(t, 'x', 1)", "table.insert(t, 1)"})
      CHECK_THAT(eval(with + change), Contains("Attempt to modify a readonly table"));
    CHECK_THAT(eval(with + "setmetatable(t, nil)"), Contains("protected metatable"));
    CHECK(eval(with + "return {type(getmetatable(t)), type(next(t))}") == "[boolean, nil]");
  }
  CHECK(eval("return type(getmetatable(''))") == "boolean");
  CHECK_THAT(eval("collectgarbage('stop')"), Contains("invalid option"));

  CHECK(eval("KEYS.x = 1 ARGV[1] = 1 redis.setresp(3) redis.call('select', 1)") == "(nil)");
  CHECK(eval("return {type(KEYS.x), #ARGV, type(redis.call('get', 'k'))}") == "[nil, 0, boolean]");
  CHECK(eval("return redis.call('incr', 'n')") == "1");
  CHECK(say("GET n") == "1");

  const std::string draw = "return {math.random(2^30), math.random(2^30)}";
  const std::string seeded = eval("math.randomseed(7) " + draw);
  const std::string next = eval(draw);
  CHECK(eval("math.randomseed(7) " + draw) == seeded);
  CHECK(eval(draw) != next);
}

TEST_CASE_METHOD(Scripts, "an endless script is stopped, changes nothing, and is reported") {
  for (const char* script : {
           "while true do pcall(function() while true do end end) end",
           "local function spin() while true do end end xpcall(spin, spin)",
           "local function spin() while true do end end xpcall(error, spin)",
           "return ('a'):rep(40):match(('a*'):rep(40) .. 'b')",
           "local s = ('\\0'):rep(2^22) local t = s .. 'x' while s < t do end",
           "local s, t = ('x'):rep(2^22), {} for i = 1, 1e5 do t[i] = s end table.sort(t)",
       }) {
    CAPTURE(script);
    CHECK_THAT(stopped(script), StartsWith(out_of_time));
  }
  CHECK(logs(node, "which ran for more than 250 ms"));
  CHECK(warns(node, "stopped script"));

  CHECK(say.pipeline({{"MULTI"}, {"SET", "k", "v"}, {"EVAL", "while 1 do end", "0"}, {"EXEC"}})
            .back()
            .starts_with(out_of_time));
  CHECK(eval("return redis.call('exists', 'k')") == "0");
}

TEST_CASE_METHOD(Scripts, "a transaction of many long scripts is stopped", "[.soak]") {
  std::vector<Strings> commands(2000,
                                {"EVAL", "redis.call('incr', 'n') for i = 1, 1e6 do end", "0"});
  commands.front() = {"MULTI"};
  commands.back() = {"EXEC"};
  CHECK_THAT(say.pipeline(commands).back(), Contains("about a second in all"));
  CHECK(say("EXISTS n") == "0");
}

TEST_CASE_METHOD(Scripts, "a huge script is stopped and changes nothing") {
  const std::string shared = "local t = {('x'):rep(2^20)} for i = 1, 14 do t = {t, t} end ";
  for (const std::string& script : Strings{
           "pcall(string.rep, 'x', 2^40)",
           "pcall(function() local s = 'x' while true do s = s .. s end end)",
           "return cjson.decode(('['):rep(2^20))",
           shared + "return cjson.encode(t)",
           shared + "return cmsgpack.pack(t)",
           shared + "return t",
           "local s = ('x'):rep(2^20) while true do redis.call('publish', 'c', s) end",
       }) {
    CAPTURE(script);
    // On a slow machine, filling the memory takes too long.
    CHECK_THAT(stopped(script), StartsWith(out_of_memory) || StartsWith(out_of_time));
  }
  CHECK_THAT(stopped("return ('x'):rep(2^26 + 1)"), StartsWith(out_of_memory));
  CHECK(eval(std::string((1 << 20) + 1, ' ')) == "-ERR a script is at most 1 MiB");
  // Garbage does not count. A sanitizer's allocator can take too long over so much.
  const std::string littered =
      eval("local s = ('x'):rep(2^20) for i = 1, 80 do local t = i .. s end return 1");
  if (!sanitized || !littered.starts_with(out_of_time)) CHECK(littered == "1");
}

TEST_CASE_METHOD(Scripts, "arguments that would crash or hang Lua's own libraries get an answer") {
  CHECK(eval("return (''):rep(2^40)").empty());
  CHECK(eval("return bit.tohex(255, -2^31)") == "000000FF");
  CHECK_THAT(eval("return unpack({}, -2^31, 2^31 - 1)"), Contains("too many results"));
  CHECK_THAT(eval("table.insert({}, -2^31, 1)"), Contains("out of bounds"));
  CHECK_THAT(eval("return ('a'):rep(3e5):find(('a?'):rep(3e5))"), Contains("too complex"));
  CHECK_THAT(eval("return cmsgpack.unpack(('\\145'):rep(1e6))"), Contains("Too many nested"));
  CHECK_THAT(eval("return cmsgpack.unpack('\\221\\255\\255\\255\\255')"), Contains("Missing"));
  CHECK_THAT(eval("return struct.unpack('bc0', '\\255')"), Contains("too short"));
  CHECK_THAT(eval("local t = {} t[1] = t return t"), Contains("reached lua stack limit"));
  CHECK_THAT(eval("error({})"), StartsWith("-ERR unknown error"));
}

TEST_CASE_METHOD(Scripts, "the scripts that were used least recently are forgotten") {
  const auto load = [&](int number) {
    return say(
        {"SCRIPT", "LOAD", std::string(1'000'000, ' ') + "return " + std::to_string(number)});
  };
  const std::string used = load(0);
  const std::string unused = load(1);
  for (int number = 2; number < 18; ++number) {
    load(number);
    REQUIRE(say({"EVALSHA", used, "0"}) == "0");
  }
  CHECK_THAT(say({"EVALSHA", unused, "0"}), StartsWith("-NOSCRIPT"));
}

}  // namespace
}  // namespace henge::test
