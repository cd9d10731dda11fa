#include "tools/cli/files/json_objects.hpp"

#include <boost/json/parse.hpp>
#include <boost/json/serialize.hpp>

#include <algorithm>
#include <array>

#include "net/base64.hpp"
#include "tools/cli/display/text.hpp"

namespace henge::cli {
namespace {

namespace json = boost::json;
using backup::Element;
using engine::RecordType;

constexpr std::array collection_types{RecordType::hash, RecordType::set, RecordType::list,
                                      RecordType::sorted_set, RecordType::stream};
constexpr std::string_view expiry_field = "expires_at_ms";
constexpr std::size_t max_listed_names = 40;

std::string fields_of(const json::object& object) {
  std::vector<std::string> names;
  for (const auto& field : object) names.emplace_back(field.key());
  return list_names(names, "field");
}

/// Reads one object. It goes on after an error, and keeps the first.
class PieceReader {
 public:
  explicit PieceReader(const json::object& object) : object_(object) {}

  Result<Piece> read() {
    if (const Field key = find_bytes("key"); key.value != nullptr) {
      piece_.key = bytes_of(*key.value, key);
    } else {
      return missing("key");
    }
    if (const Field value = find_bytes("value"); value.value != nullptr) {
      piece_.value = bytes_of(*value.value, value);
    } else if (!read_collection()) {
      return missing("value");
    }
    constexpr auto highest = std::numeric_limits<std::int64_t>::max();
    if (const auto time = number(expiry_field, 1, highest, "milliseconds since 1970")) {
      piece_.expires_at = WallTime(std::chrono::milliseconds(*time));
    }
    piece_.database = static_cast<std::uint8_t>(
        number("database", 0, engine::database_count - 1, "0 to 15").value_or(0));
    if (error_) return *error_;
    return std::move(piece_);
  }

  std::optional<std::string> first_unknown() const {
    for (const auto& field : object_) {
      if (std::ranges::count(used_, &field.value()) == 0) return std::string(field.key());
    }
    return std::nullopt;
  }

 private:
  struct Field {
    const json::value* value = nullptr;
    std::string name;
    bool coded = false;
  };

  void refuse(Error error) {
    if (!error_) error_ = std::move(error);
  }

  Error missing(std::string_view name) const {
    return bad_input(
        R"(there is no "{}", but {}. Name the key's with --key, and the value's with --value; )"
        "without --value, each object is stored whole",
        name, fields_of(object_));
  }

  const json::value* find(std::string_view name) {
    const json::value* value = object_.if_contains(name);
    if (value != nullptr) used_.push_back(value);
    return value;
  }

  Field find_bytes(std::string_view name) {
    const std::string coded_name = std::string(name) + "_base64";
    const json::value* plain = find(name);
    const json::value* coded = find(coded_name);
    if (plain != nullptr && coded != nullptr) {
      refuse(bad_input(R"(there must be a "{}" or a "{}", and not both)", name, coded_name));
    }
    return coded != nullptr ? Field{coded, coded_name, true} : Field{plain, std::string(name)};
  }

  std::string decoded(std::string_view text, const Field& field) {
    if (!field.coded) return std::string(text);
    auto bytes = net::from_base64(text);
    if (!bytes) refuse(bad_input(R"("{}" is not base64: {})", field.name, excerpt(text)));
    return std::move(bytes).value_or("");
  }

  std::string bytes_of(const json::value& value, const Field& field) {
    if (value.is_string()) return decoded(value.get_string(), field);
    refuse(bad_input(R"("{}" must {}, in quotes: values are never retyped)", field.name,
                     &value == field.value ? "be a string" : "hold strings"));
    return {};
  }

  std::optional<std::int64_t> number(std::string_view name, std::int64_t least, std::int64_t most,
                                     std::string_view meaning) {
    const json::value* value = find(name);
    if (value == nullptr || (value->is_null() && name == expiry_field)) return std::nullopt;
    json::error_code error;
    const auto whole = value->to_number<std::int64_t>(error);
    if (!error && whole >= least && whole <= most) return whole;
    refuse(bad_input(R"("{}" must be a whole number ({}), not {})", name, meaning,
                     excerpt(json::serialize(*value))));
    return std::nullopt;
  }

  /// Returns whether the object has one.
  bool read_collection() {
    for (const RecordType type : collection_types) {
      const Field field = find_bytes(engine::name_of(type));
      if (field.value == nullptr) continue;
      if (piece_.type != RecordType::string) {
        refuse(bad_input(R"(there is both a "{}" and a "{}")", engine::name_of(piece_.type),
                         field.name));
      }
      piece_.type = type;
      const bool has_pairs = type == RecordType::hash || type == RecordType::sorted_set;
      has_pairs ? read_pairs(field) : read_array(field);
    }
    if (piece_.type == RecordType::string) return false;
    piece_.part = number("part", 1, std::int64_t{1} << 53, "from 1").value_or(1) - 1;
    if (const json::value* more = find("more")) {
      if (!more->is_bool()) refuse(bad_input(R"("more" must be true or false)"));
      piece_.more = more->is_bool() && more->get_bool();
    }
    if (const json::value* id = piece_.type == RecordType::stream ? find("last_id") : nullptr) {
      piece_.last_id = bytes_of(*id, {id, "last_id"});
    }
    return true;
  }

  void read_pairs(const Field& field) {
    if (!field.value->is_object())
      return refuse(bad_input(R"("{}" must be an object)", field.name));
    // A score is text because a JSON number may be rounded on its way, and cannot be infinite.
    const Field of_values{field.value, field.name, field.coded && piece_.type == RecordType::hash};
    for (const auto& pair : field.value->get_object()) {
      const bool whole_score = piece_.type == RecordType::sorted_set && pair.value().is_int64();
      piece_.elements.push_back(
          {decoded(pair.key(), field),
           {whole_score ? json::serialize(pair.value()) : bytes_of(pair.value(), of_values)}});
    }
  }

  void read_array(const Field& field) {
    if (!field.value->is_array()) return refuse(bad_input(R"("{}" must be an array)", field.name));
    for (const json::value& element : field.value->get_array()) {
      piece_.elements.push_back(piece_.type == RecordType::stream
                                    ? entry_of(element, field)
                                    : Element{bytes_of(element, field)});
    }
  }

  Element entry_of(const json::value& value, const Field& field) {
    const json::object* object = value.if_object();
    const json::value* id = object != nullptr ? object->if_contains("id") : nullptr;
    const json::value* fields = object != nullptr ? object->if_contains("fields") : nullptr;
    if (id == nullptr || fields == nullptr || !fields->is_array()) {
      refuse(bad_input(R"(each entry of a stream must have an "id" and an array of "fields")"));
      return {};
    }
    Element entry{bytes_of(*id, {id, "id"})};
    for (const json::value& each : fields->get_array()) {
      entry.values.push_back(bytes_of(each, field));
    }
    return entry;
  }

  const json::object& object_;
  std::vector<const json::value*> used_;
  Piece piece_;
  std::optional<Error> error_;
};

/// The names and values of a well-formed object, in turn, just as they are written.
std::vector<std::string_view> split_object(std::string_view text) {
  std::vector<std::string_view> parts;
  std::size_t start = text.find('{') + 1;
  int depth = 0;
  bool quoted = false;
  for (std::size_t i = start; i < text.size(); ++i) {
    const char c = text[i];
    if (quoted && c == '\\') ++i;
    if (c == '"') quoted = !quoted;
    if (quoted) continue;
    if (depth == 0 && (c == ':' || c == ',' || c == '}')) {
      parts.push_back(trimmed(text.substr(start, i - start)));
      start = i + 1;
    }
    if (c == '{' || c == '[') ++depth;
    if (c == '}' || c == ']') --depth;
  }
  return parts;
}

/// The field of just this name, or else the only one that differs from it in case.
Result<const json::key_value_pair*> find_field(const json::object& object, std::string_view name) {
  if (const auto* exact = object.find(name); exact != object.end()) return exact;
  const auto matches = [wanted = lower_case(name)](const json::key_value_pair& field) {
    return lower_case(field.key()) == wanted;
  };
  const auto count = std::ranges::count_if(object, matches);
  if (count == 1) return std::ranges::find_if(object, matches);
  return bad_input("{} called {}; the object has {}", count == 0 ? "no field is" : "two fields are",
                   excerpt(name), fields_of(object));
}

/// A string without its quotes, and anything else as it is written, so that 1.50 stays 1.50.
std::string text_of(const json::key_value_pair& field, std::string_view object) {
  if (field.value().is_string()) return std::string(field.value().get_string());
  const auto parts = split_object(object);
  std::string_view last;
  for (std::size_t i = 0; i + 1 < parts.size(); i += 2) {
    if (json::parse(parts[i]).get_string() == field.key()) last = parts[i + 1];
  }
  return std::string(last);
}

}  // namespace

std::string list_names(const std::vector<std::string>& names, std::string_view noun) {
  std::string list = counted(names.size(), noun);
  for (std::size_t i = 0; i < std::min(names.size(), max_listed_names); ++i) {
    list.append(i == 0 ? ": " : ", ").append(excerpt(names[i]));
  }
  return names.size() > max_listed_names ? list + " and more" : list;
}

Result<Piece> read_piece(const json::object& object, std::string& note) {
  PieceReader reader(object);
  auto piece = reader.read();
  if (const auto unknown = reader.first_unknown()) {
    note = excerpt(*unknown) + " and any other unknown fields are not imported";
  }
  return piece;
}

Result<Piece> read_columns(const json::object& object, std::string_view text,
                           const Columns& columns, std::string& note) {
  const auto key = find_field(object, columns.key);
  if (!key) return key.error();
  if (!(*key)->value().is_string() && !(*key)->value().is_number()) {
    return bad_input("a key must be a string or a number, and {} is {}", excerpt(columns.key),
                     excerpt(text_of(**key, text)));
  }
  if (columns.value.empty()) return Piece{text_of(**key, text), std::string(trimmed(text))};
  const auto value = find_field(object, columns.value);
  if (!value) return value.error();
  if ((*value)->value().is_null())
    note = "this value, and any other null, is stored as the text null";
  return Piece{text_of(**key, text), text_of(**value, text)};
}

}  // namespace henge::cli
