// The struct library that Redis gives its scripts: values to and from the fields of a C struct.
#include <algorithm>
#include <bit>
#include <optional>

#include "cluster/scripting/binary.hpp"
#include "cluster/scripting/libraries.hpp"
#include "cluster/scripting/meter.hpp"

namespace henge::scripting {
namespace {

constexpr std::size_t widest = 8;

struct Field {
  enum class Kind : std::uint8_t { padding, integer, natural, real, bytes, zero_terminated };
  Kind kind;
  std::size_t size = 0;  ///< 0 if it depends on the value.
  std::size_t gap = 0;   ///< Before it, for its alignment.
};

/// Reads a format, which is a function's first argument.
class Format {
 public:
  explicit Format(lua_State* lua) : lua_(lua), rest_(check_view(lua, 1)) {}

  ByteOrder order() const { return order_; }

  /// The next field, which would otherwise start at `offset`.
  std::optional<Field> next(std::size_t offset) {
    while (!rest_.empty()) {
      Meter::of(lua_).count_steps(1);
      const char letter = rest_.front();
      rest_.remove_prefix(1);
      if (letter == '<' || letter == '>') {
        order_ = letter == '>' ? ByteOrder::big : ByteOrder::little;
      } else if (letter == '!') {
        alignment_ = take_number(widest);
        if (!std::has_single_bit(alignment_)) raise(lua_, "alignment is not a power of 2");
      } else if (letter != ' ') {
        Field field = field_of(letter);
        const std::size_t unit = std::min(field.size, alignment_);
        if (field.kind != Field::Kind::bytes && unit > 0) field.gap = (unit - offset % unit) % unit;
        return field;
      }
    }
    return std::nullopt;
  }

 private:
  std::size_t take_number(std::size_t fallback) {
    const auto at_digit = [&] { return !rest_.empty() && rest_[0] >= '0' && rest_[0] <= '9'; };
    std::size_t number = at_digit() ? 0 : fallback;
    for (; at_digit(); rest_.remove_prefix(1)) {
      number = 10 * number + (rest_[0] - '0');
      if (number > INT32_MAX) raise(lua_, "integral size overflow");
    }
    return number;
  }

  Field field_of(char letter) {
    using Kind = Field::Kind;
    const Kind whole = letter >= 'a' ? Kind::integer : Kind::natural;
    // clang-format off
    switch (letter) {
      case 'x': return {Kind::padding, 1};
      case 'b': case 'B': return {whole, 1};
      case 'h': case 'H': return {whole, 2};
      case 'l': case 'L': case 'T': return {whole, widest};
      case 'f': return {Kind::real, sizeof(float)};
      case 'd': return {Kind::real, sizeof(double)};
      case 'c': return {Kind::bytes, take_number(1)};
      case 's': return {Kind::zero_terminated};
      case 'i': case 'I': break;
      default: luaL_argerror(lua_, 1, lua_pushfstring(lua_, "invalid format option '%c'", letter));
    }
    // clang-format on
    const std::size_t size = take_number(4);
    if (size == 0 || size > widest) raise(lua_, "an integer has from 1 to 8 bytes");
    return {whole, size};
  }

  lua_State* lua_;
  std::string_view rest_;
  ByteOrder order_ = std::endian::native == std::endian::big ? ByteOrder::big : ByteOrder::little;
  std::size_t alignment_ = 1;
};

std::uint64_t bits_of(double number, const Field& field) {
  if (field.kind == Field::Kind::real) {
    return field.size == sizeof(float) ? std::bit_cast<std::uint32_t>(static_cast<float>(number))
                                       : std::bit_cast<std::uint64_t>(number);
  }
  return number >= 0x1p63 && number < 0x1p64 ? static_cast<std::uint64_t>(number)
                                             : static_cast<std::uint64_t>(to_int64(number));
}

double number_of(std::string_view bytes, const Field& field, ByteOrder order) {
  if (field.kind == Field::Kind::integer) return static_cast<double>(read_signed(bytes, order));
  const std::uint64_t bits = read_bits(bytes, order);
  if (field.kind == Field::Kind::natural) return static_cast<double>(bits);
  return field.size == sizeof(float) ? std::bit_cast<float>(static_cast<std::uint32_t>(bits))
                                     : std::bit_cast<double>(bits);
}

int pack(lua_State* lua) {
  Format format(lua);
  std::string out;
  int argument = 1;
  while (const auto field = format.next(out.size())) {
    out.append(field->gap, '\0');
    if (field->kind == Field::Kind::padding) {
      out += '\0';
    } else if (field->kind < Field::Kind::bytes) {
      const double number = luaL_checknumber(lua, ++argument);
      append_bits(out, bits_of(number, *field), field->size, format.order());
    } else {
      const std::string_view text = check_view(lua, ++argument);
      luaL_argcheck(lua, text.size() >= field->size, argument, "string too short");
      out += field->size == 0 ? text : text.substr(0, field->size);
      if (field->kind == Field::Kind::zero_terminated) out += '\0';
    }
    if (out.size() > max_memory) Meter::of(lua).stop(Stop::memory);
  }
  push(lua, out);
  return 1;
}

/// The field c0 has as many bytes as the value before it says, which it replaces.
std::size_t pop_size(lua_State* lua, int values) {
  if (values == 0 || lua_isnumber(lua, -1) == 0) raise(lua, "format 'c0' needs a previous size");
  const std::int64_t size = to_int64(lua_tonumber(lua, -1));
  lua_pop(lua, 1);
  return static_cast<std::size_t>(size);
}

/// Returns the values, and then the position that follows them.
int unpack(lua_State* lua) {
  Format format(lua);
  const std::string_view data = check_view(lua, 2);
  const lua_Integer position = luaL_optinteger(lua, 3, 1);
  luaL_argcheck(lua, position > 0, 3, "offset must be 1 or greater");
  std::size_t offset = position - 1;
  const int arguments = lua_gettop(lua);
  while (const auto field = format.next(offset)) {
    luaL_checkstack(lua, 2, "too many results");
    offset += field->gap;
    luaL_argcheck(lua, offset <= data.size(), 2, "data string too short");
    const std::string_view rest = data.substr(offset);
    std::size_t size = field->size;
    if (field->kind == Field::Kind::zero_terminated) {
      size = rest.find('\0');
      if (size == std::string_view::npos) raise(lua, "unfinished string in data");
      ++offset;
    } else if (size == 0) {
      size = pop_size(lua, lua_gettop(lua) - arguments);
    }
    luaL_argcheck(lua, size <= rest.size(), 2, "data string too short");
    offset += size;
    if (field->kind >= Field::Kind::bytes) {
      push(lua, rest.substr(0, size));
    } else if (field->kind != Field::Kind::padding) {
      lua_pushnumber(lua, number_of(rest.substr(0, size), *field, format.order()));
    }
  }
  lua_pushinteger(lua, static_cast<lua_Integer>(offset + 1));
  return lua_gettop(lua) - arguments;
}

int size_of(lua_State* lua) {
  Format format(lua);
  std::size_t size = 0;
  while (const auto field = format.next(size)) {
    luaL_argcheck(lua, field->size > 0, 1, "options 's' and 'c0' have no fixed size");
    size += field->gap + field->size;
  }
  lua_pushinteger(lua, static_cast<lua_Integer>(size));
  return 1;
}

}  // namespace

void open_struct(lua_State* lua) {
  lua_newtable(lua);
  set_function(lua, "pack", pack);
  set_function(lua, "unpack", unpack);
  set_function(lua, "size", size_of);
}

}  // namespace henge::scripting
