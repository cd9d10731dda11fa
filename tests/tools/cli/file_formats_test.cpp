// The readers and writers behind `henge import` and `henge export`.
#include "tests/support/catch.hpp"

#include <random>

#include "henge/store.hpp"
#include "tests/support/process.hpp"
#include "tools/cli/files/formats.hpp"

namespace henge::test {
namespace {

using namespace std::string_literals;
using Entries = std::vector<cli::Piece>;

struct Reading {
  Entries entries;
  std::string notes;
  std::string error;
};

/// As JSON Lines if there are no table options.
Reading read(std::string_view bytes, const std::optional<cli::CsvOptions>& table,
             const std::string& encoding = {}, const cli::Columns& columns = {}) {
  const TempDir dir;
  Reading reading;
  const cli::EntrySink sink{.entry =
                                [&](std::uint64_t, const cli::Piece& entry) {
                                  reading.entries.push_back(entry);
                                  return Result<void>{};
                                },
                            .note = [&](std::string_view note) { reading.notes += note; }};
  auto file = cli::TextFile::open(dir.write("file", bytes), encoding);
  const auto outcome = !file   ? file.error()
                       : table ? cli::read_csv(*file, *table, sink)
                               : read_json_lines(*file, sink, columns);
  if (!outcome) reading.error = outcome.error().message;
  return reading;
}

Reading read_csv(std::string_view bytes, const cli::CsvOptions& options = {}) {
  return read(bytes, options);
}

std::string utf16(std::u16string_view text, bool big_endian) {
  std::string bytes;
  for (const char16_t unit : text) {
    const std::string pair{static_cast<char>(unit), static_cast<char>(unit >> 8)};
    bytes += big_endian ? std::string(pair.rbegin(), pair.rend()) : pair;
  }
  return bytes;
}

/// Enough, and some long enough, to cross the reader's pieces at every kind of place.
Entries random_entries(const Strings& alphabet) {
  std::mt19937 random(7);
  const auto text = [&](std::size_t longest) {
    std::string made;
    for (auto size = random() % longest; size > 0; --size)
      made += alphabet[random() % alphabet.size()];
    return made;
  };
  Entries entries{{"key", "value"}, {"", ""}};
  for (int i = 0; i < 20'000; ++i) entries.push_back({text(4), text(i % 9000 == 0 ? 400'000 : 30)});
  return entries;
}

TEST_CASE("CSV as people save it reads as the clean file does") {
  const auto bytes =
      GENERATE("key,value\ncafé,007\nb,\"x,;\ny\"\n"s, "café,007\nb,\"x,;\ny\""s,
               "\xef\xbb\xbfkey,value\r\ncafé,007\r\nb,\"x,;\ny\"\r\n"s,
               "key,value\rcafé,007\rb,\"x,;\ny\"\r"s,
               "\n\nkey,value\n\ncafé,007\n,\n  \n\"\",\"\"\nb,\"x,;\ny\"\n\n"s,
               "key;value\ncafé;007\nb;\"x,;\ny\"\n"s, "café;007\nb;\"x,;\ny\"\n"s,
               "sep=;\ncafé;007\nb;\"x,;\ny\"\n"s, "café,007,\nb,\"x,;\ny\",\n"s,
               "key\tvalue\ncafé\t007\nb\t\"x,;\ny\"\n"s,
               "Sessions of March,\n\nkey,value\ncafé,007\nb,\"x,;\ny\"\n"s,
               "VALUE,Key\n007,café\n\"x,;\ny\",b\n"s, "key, value\ncafé,007\nb,\"x,;\ny\"\n"s,
               ",key,value,\n0,café,007,\n1,b,\"x,;\ny\",\n"s,
               "\"key\",\"value\"\n\"café\",\"007\"\n\"b\",\"x,;\ny\"\n"s,
               utf16(u"\ufeffkey,value\r\ncafé,007\r\nb,\"x,;\ny\"\r\n", false),
               utf16(u"\ufeffkey,value\ncafé,007\nb,\"x,;\ny\"\n", true),
               utf16(u"key,value\ncafé,007\nb,\"x,;\ny\"\n", false));
  CAPTURE(bytes);
  const auto reading = read_csv(bytes);
  CHECK(reading.error.empty());
  CHECK(reading.entries == Entries{{"café", "007"}, {"b", "x,;\ny"}});
}

TEST_CASE("a CSV file that could be misread is refused with its line and the cause") {
  const auto [bytes, line, cause] = GENERATE(table<std::string, std::string, std::string>({
      {"key,value\na,\"1\n2\"\nb,1,5\n", "line 4:", "3 cells"},
      {"key,value\r\na,1\r\nb\r\n", "line 3:", "'b' is alone"},
      {"a, 1\nb, 2\n", "line 1:", "--trim"},
      {"Sessions,\n,\na,1\n", "line 1:", "looks like a title"},
      {"key,value\na,\"1\nb,2\n", "line 2:", "never closed"},
      {"key,value\na,\"1\" inch\n", "line 2:", "closing quote"},
      {"key,value\na,1\ncaf\xe9,2\n", "line 3:", "--encoding"},
      {"key,value\n,1\n", "line 2:", "key is missing"},
      {"key,value,\na,1,5\n", "line 2:", "no name"},
      {"key, value\na, 1\n", "line 2:", "--trim"},
      {"key,value,Key\n", "line 1:", "two columns"},
      {"Sessions, March\nkey,value\n", "line 2:", "--skip-lines 1"},
      {"a;1,5\nb;2,5\n", "line 1:", "--delimiter"},
      {utf16(u"\ufeffa,1\nb,2\n", false) + "x", "line 3:", "UTF-16"},
  }));
  const auto error = read_csv(bytes).error;
  CAPTURE(bytes, error);
  CHECK(error.starts_with(line));
  CHECK(contains(error, cause));
}

TEST_CASE("each doubt about a CSV file has an option that settles it") {
  CHECK(read_csv("a;1,5\n", {.delimiter = ';'}).entries == Entries{{"a", "1,5"}});
  CHECK(read_csv("x, y\nkey,value\na,1", {.skip_lines = 1}).entries == Entries{{"a", "1"}});
  CHECK(read_csv("key,value\n", {.no_header = true}).entries == Entries{{"key", "value"}});
  CHECK(read_csv("a,\"1\" inch\n", {.no_quotes = true}).entries == Entries{{"a", "\"1\" inch"}});
  CHECK(read_csv("key, value\na , \" 1\" \n", {.trim = true}).entries == Entries{{"a", " 1"}});
  CHECK(read("caf\xe9,\x80", cli::CsvOptions{}, "windows-1252").entries == Entries{{"café", "€"}});
}

TEST_CASE("what a reader passes over or assumes is noted") {
  CHECK(
      contains(read_csv("Sessions\nkey,value\n").notes, "line 1: 'Sessions' is taken for a title"));
  CHECK(contains(read_csv("key,ttl,value\n").notes, "'ttl' is not imported"));
  CHECK(contains(read_csv("name,phone\n").notes, "'name' on line 1 is taken for a key"));
  CHECK(contains(read_csv("key,value\nkey,value\n").notes, "line 2: this looks like a header"));
  CHECK(contains(read(R"({"key":"a","value":"","ttl":5})", {}).notes, "'ttl'"));
  CHECK(contains(read_csv("key,value\na,1\nTotal,1\n").notes,
                 "line 3: this looks like a row of totals"));
  CHECK(
      contains(read(R"({"a":"k","b":null})", {}, {}, {"a", "b"}).notes, "stored as the text null"));
  CHECK(read_csv("key,value\ntotal,1\na,1\n").notes.empty());
}

TEST_CASE("any text survives CSV and TSV") {
  const char delimiter = GENERATE(',', '\t');
  const auto entries =
      random_entries({"a", "é", "\"", ",", ";", "\t", "\r", "\n", " ", "=", "\xef\xbb\xbf"});
  std::string bytes = "key"s + delimiter + "value\n";
  for (const auto& entry : entries) cli::write_csv_row(entry, delimiter, false, bytes).value();
  const auto reading = read_csv(bytes, {.usual_delimiter = delimiter});
  CHECK(reading.error.empty());
  CHECK((reading.entries == entries));
}

TEST_CASE("any bytes and expiry survive JSON Lines") {
  auto entries = random_entries({"a", "é", "\"", "\\", "\n", "\0"s, "\xff", "\xed\xa0\x80", "😀"});
  entries[5].expires_at = Timestamp(std::chrono::milliseconds(9'007'199'254'740'993));
  std::string bytes;
  for (const auto& entry : entries) cli::write_json_line(entry, bytes);
  const auto reading = read(bytes, {});
  CHECK(reading.error.empty());
  CHECK((reading.entries == entries));
}

TEST_CASE("a JSON line has plain text where it can, and base64 where it must") {
  std::string line;
  cli::write_json_line({"é", "\xff", Timestamp(std::chrono::milliseconds(1767225600000))}, line);
  CHECK(line == "{\"key\":\"é\",\"value_base64\":\"/w==\",\"expires_at_ms\":1767225600000}\n");
  CHECK(read(utf16(u"\ufeff\r\n{\"value\":\"1\", \"key\":\"é\"}\r\n", false), {}).entries ==
        Entries{{"é", "1"}});
}

TEST_CASE("a wrong JSON line is refused with its number and the cause") {
  const auto [line, cause] = GENERATE(table<std::string, std::string>({
      {R"({"key":"a","value":1.50})", "never retyped"},
      {R"({"key":"a"})", R"("value")"},
      {R"({"key":"a","key_base64":"YQ==","value":""})", "not both"},
      {R"({"key":"a","value_base64":"YQ="})", "not base64"},
      {R"({"key":"a","value":"","expires_at_ms":"soon"})", "milliseconds"},
      {R"({"key":"a","value":"","expires_at_ms":1.5})", "milliseconds"},
      {R"({"key":"a","value":"","expires_at_ms":9223372036854775808})", "milliseconds"},
      {R"({"key":"a","value":"","expires_at_ms":1e30})", "milliseconds"},
      {R"({"key":"a","value":"","database":16})", "0 to 15"},
      {R"({"id":7,"name":"a"})", "2 fields: 'id', 'name'. Name the key's with --key"},
      {R"({"key":"a","hash":["f","v"]})", "must be an object"},
      {R"({"key":"a","list":[1]})", "never retyped"},
      {R"({"key":"a","zset":{"m":0.1}})", "in quotes"},
      {R"({"key":"a","list":[],"set":[]})", "both"},
      {R"({"key":"a","stream":[{"id":"1-1"}]})", R"("fields")"},
      {R"({"key":"a","list":["x"],"part":2})", "does not follow part 1"},
      {R"({"key":"a","value":"b)", "JSON object"},
      {R"([{"key":"a","value":"b"}])", "jq -c"},
  }));
  const auto reading = read("{\"key\":\"k\",\"value\":\"v\"}\n\n" + line, {});
  CAPTURE(line, reading.error);
  CHECK(reading.entries == Entries{{"k", "v"}});
  CHECK(reading.error.starts_with("line 3:"));
  CHECK(contains(reading.error, cause));
}

TEST_CASE("a collection that lacks a part is refused") {
  const std::string first = R"({"key":"a","list":["x"],"part":1,"more":true})"
                            "\n";
  const auto rest =
      GENERATE(""s, R"({"key":"b","value":""})"s, R"({"key":"a","list":[],"part":3})"s,
               R"({"key":"a","list":[],"part":2,"database":1})"s);
  CHECK(read(first + rest, {}).error ==
        "line 2: part 2 of 'a' is missing, so that key is not whole");
}

TEST_CASE("a wide table is refused with its columns and the flags that choose among them") {
  const auto bytes =
      GENERATE("id,Name,price\n1,a,2\n"s, "id,Name,price\n"s,
               "Stock\n\nid;Name;price\n1;a;2,5\n2;b;3,5\n"s, "id|Name|price\n1|a|2\n"s);
  const auto reading = read_csv(bytes);
  CHECK(reading.entries.empty());
  CHECK_THAT(reading.error, Contains("3 columns: 'id', 'Name', 'price'") && Contains("--key") &&
                                Contains("--value"));
  CHECK_THAT(
      read_csv(bytes, {.columns = {"id", "cost"}}).error,
      EndsWith("no column is called 'cost'; the table has 3 columns: 'id', 'Name', 'price'"));
}

TEST_CASE("columns are chosen by name, and with no value a row becomes a JSON object") {
  const auto bytes = GENERATE("Name,ID,price\n\"a \"\"b\"\"\",007,\n"s,
                              "id\n\nName;ID;price\n\"a \"\"b\"\"\";007;\n"s,
                              ",Name,ID,price,\n0,\"a \"\"b\"\"\",007,,\n"s);
  CHECK(read_csv(bytes, {.columns = {"id", "NAME"}}).entries == Entries{{"007", "a \"b\""}});
  CHECK(read_csv(bytes, {.columns = {"id"}}).entries ==
        Entries{{"007", R"({"Name":"a \"b\"","ID":"007","price":""})"}});
}

TEST_CASE("columns with no header are chosen by number, and two of one name are refused") {
  CHECK(read_csv("a;b;c\n", {.no_header = true, .columns = {"3", "1"}}).entries ==
        Entries{{"c", "a"}});
  CHECK_THAT(read_csv("a,b,c\n", {.no_header = true, .columns = {"4"}}).error, Contains("1 to 3"));
  CHECK_THAT(read_csv("id,x,x\n1,2,3\n", {.columns = {"id"}}).error, Contains("two columns"));
  CHECK(read_csv("id\n1\n", {.columns = {"id"}}).entries == Entries{{"1", R"({"id":"1"})"}});
}

TEST_CASE("fields of any JSON objects are chosen by name, and kept as they are written") {
  const std::string line =
      R"({"a\",:}":"}", "ID": 12345678901234567890123, "price" : 1.50, "tags":[{"b": 1}, 2],"n":"é"})";
  const auto chosen = [&](const std::string& key, const std::string& value) {
    return read(line + "\n", {}, {}, {key, value});
  };
  CHECK(chosen("id", "price").entries == Entries{{"12345678901234567890123", "1.50"}});
  CHECK(chosen("n", "tags").entries == Entries{{"é", R"([{"b": 1}, 2])"}});
  CHECK(chosen("n", "").entries == Entries{{"é", line}});
  CHECK_THAT(chosen("tags", "").error, Contains("must be a string or a number"));
  CHECK_THAT(chosen("n", "cost").error,
             Contains("no field is called 'cost'; the object has 5 fields"));
}

TEST_CASE("a file that shrinks while it is read is not taken to have ended") {
  const TempDir dir;
  const auto path = dir.write("file", std::string(1 << 20, '\n'));
  auto file = cli::TextFile::open(path, "");
  std::filesystem::resize_file(path, 1000);
  const auto outcome = read_json_lines(*file, {});
  REQUIRE_FALSE(outcome);
  CHECK_THAT(outcome.error().message, Contains("cut short"));
}

TEST_CASE("formulas are told from numbers, and can be escaped") {
  for (const auto* cell : {"=1+1", "+A1", "-2+3", "@SUM(A1)", "\t=1"}) CHECK(cli::is_formula(cell));
  for (const auto* cell : {"", "-5", "+1.5", "a=b"}) CHECK_FALSE(cli::is_formula(cell));
  std::string row;
  REQUIRE(cli::write_csv_row({"=A1", "-5"}, ',', true, row));
  CHECK(row == "'=A1,-5\n");
  CHECK_FALSE(cli::write_csv_row({"a", "\xff"}, ',', false, row));
}

}  // namespace
}  // namespace henge::test
