// MessagePack, as Redis's cmsgpack library reads and writes it: with no binary or extension types.
#include <algorithm>
#include <bit>
#include <cmath>
#include <limits>

#include "cluster/scripting/binary.hpp"
#include "cluster/scripting/libraries.hpp"
#include "cluster/scripting/meter.hpp"

namespace henge::scripting {
namespace {

/// A table within so many others is packed as nil, which also ends a cycle.
constexpr int max_packed_depth = 16;
constexpr int max_unpacked_depth = 1000;

/// The first byte of a value. A tag that names a width is followed by those of the greater widths,
/// each twice the last. One that starts with "fix" has a small number added to it.
enum Tag : std::uint8_t {
  fixmap = 0x80,
  fixarray = 0x90,
  fixstr = 0xa0,
  nil = 0xc0,
  boolean_false = 0xc2,
  boolean_true = 0xc3,
  float32 = 0xca,
  float64 = 0xcb,
  uint8 = 0xcc,
  int8 = 0xd0,
  str8 = 0xd9,
  array16 = 0xdc,
  map16 = 0xde,
  negative_fixint = 0xe0,
};

class Packer {
 public:
  explicit Packer(lua_State* lua) : lua_(lua), meter_(Meter::of(lua)) {}

  /// Packs the value on top of the stack, and pops it.
  void pack(int depth) {
    meter_.count_steps(1);
    const int type = lua_type(lua_, -1);
    if (type == LUA_TSTRING) {
      pack_string(to_view(lua_, -1));
    } else if (type == LUA_TNUMBER) {
      pack_number(lua_tonumber(lua_, -1));
    } else if (type == LUA_TBOOLEAN) {
      put(lua_toboolean(lua_, -1) != 0 ? boolean_true : boolean_false);
    } else if (type == LUA_TTABLE && depth < max_packed_depth) {
      pack_table(depth + 1);
    } else {
      put(nil);
    }
    lua_pop(lua_, 1);
    if (out_.size() > max_memory) meter_.stop(Stop::memory);
  }

  const std::string& bytes() const { return out_; }

 private:
  void put(std::uint64_t tag, std::uint64_t bits = 0, std::size_t size = 0) {
    out_ += static_cast<char>(tag);
    append_bits(out_, bits, size, ByteOrder::big);
  }

  /// In the least width that holds `magnitude`, from the `size` that `tag` stands for.
  void put_narrowest(unsigned tag, std::size_t size, std::uint64_t bits, std::uint64_t magnitude) {
    for (; size < sizeof bits && magnitude >> 8 * size != 0; size *= 2) ++tag;
    put(tag, bits, size);
  }

  void pack_string(std::string_view text) {
    meter_.count_steps(text.size());
    text.size() < 32 ? put(fixstr + text.size()) : put_narrowest(str8, 1, text.size(), text.size());
    out_ += text;
  }

  void pack_number(double number) {
    const std::int64_t whole = to_int64(number);
    const auto bits = static_cast<std::uint64_t>(whole);
    if (static_cast<double>(whole) == number) {
      if (whole >= -32 && whole < 128) return put(bits);
      return whole > 0 ? put_narrowest(uint8, 1, bits, bits)
                       : put_narrowest(int8, 1, bits, ~bits << 1);
    }
    const bool in_range =
        std::isinf(number) || std::abs(number) <= std::numeric_limits<float>::max();
    if (in_range && static_cast<float>(number) == number)
      return put(float32, std::bit_cast<std::uint32_t>(static_cast<float>(number)), 4);
    put(float64, std::bit_cast<std::uint64_t>(number), 8);
  }

  /// It is an array if its keys are 1 to N.
  void pack_table(int depth) {
    luaL_checkstack(lua_, 3, "too many nested tables");
    std::size_t size = 0;
    double highest = 0;
    bool is_array = true;
    for (lua_pushnil(lua_); lua_next(lua_, -2) != 0; lua_pop(lua_, 1)) {
      const double key = lua_type(lua_, -2) == LUA_TNUMBER ? lua_tonumber(lua_, -2) : 0;
      is_array = is_array && key >= 1 && key == std::floor(key);
      highest = std::max(highest, key);
      ++size;
    }
    // An emptied table is as slow to go through as it was when full.
    meter_.check();
    is_array = is_array && highest == static_cast<double>(size);
    size < 16 ? put((is_array ? fixarray : fixmap) + size)
              : put_narrowest(is_array ? array16 : map16, 2, size, size);
    if (is_array) {
      for (std::size_t i = 1; i <= size; ++i) {
        lua_rawgeti(lua_, -1, static_cast<int>(i));
        pack(depth);
      }
      return;
    }
    for (lua_pushnil(lua_); lua_next(lua_, -2) != 0;) {
      lua_pushvalue(lua_, -2);
      pack(depth);
      pack(depth);
    }
  }

  lua_State* lua_;
  Meter& meter_;
  std::string out_;
};

class Unpacker {
 public:
  Unpacker(lua_State* lua, std::string_view bytes)
      : lua_(lua), meter_(Meter::of(lua)), rest_(bytes) {}

  std::size_t bytes_left() const { return rest_.size(); }

  /// Pushes the next value.
  void unpack(int depth) {
    if (depth > max_unpacked_depth) raise(lua_, "Too many nested tables in input.");
    luaL_checkstack(lua_, 2, "too many return values at once; use unpack_one or unpack_limit");
    meter_.count_steps(1);
    const std::uint64_t tag = take_bits(1);
    if (tag < fixmap || tag >= negative_fixint) return push_number(static_cast<std::int8_t>(tag));
    if (tag < fixarray) return unpack_map(tag - fixmap, depth);
    if (tag < fixstr) return unpack_array(tag - fixarray, depth);
    if (tag < nil) return push(lua_, take(tag - fixstr));
    if (tag == nil) return lua_pushnil(lua_);
    if (tag == boolean_false || tag == boolean_true)
      return lua_pushboolean(lua_, tag == boolean_true ? 1 : 0);
    if (tag == float32)
      return push_float(std::bit_cast<float>(static_cast<std::uint32_t>(take_bits(4))));
    if (tag == float64) return push_float(std::bit_cast<double>(take_bits(8)));
    if (tag >= map16) return unpack_map(take_bits(2U << (tag - map16)), depth);
    if (tag >= array16) return unpack_array(take_bits(2U << (tag - array16)), depth);
    if (tag >= str8) return push(lua_, take(take_bits(1U << (tag - str8))));
    if (tag >= uint8 && tag < int8) return push_number(take_bits(1U << (tag - uint8)));
    if (tag >= int8 && tag < int8 + 4)
      return push_number(read_signed(take(1U << (tag - int8)), ByteOrder::big));
    raise(lua_, "Bad data format in input.");
  }

 private:
  std::string_view take(std::size_t size) {
    if (size > rest_.size()) raise(lua_, "Missing bytes in input.");
    const std::string_view taken = rest_.substr(0, size);
    rest_.remove_prefix(size);
    return taken;
  }

  std::uint64_t take_bits(std::size_t size) { return read_bits(take(size), ByteOrder::big); }
  void push_number(auto whole) { push_float(static_cast<double>(whole)); }
  void push_float(double number) { lua_pushnumber(lua_, number); }

  void unpack_array(std::size_t size, int depth) {
    lua_newtable(lua_);
    for (std::size_t i = 1; i <= size; ++i) {
      unpack(depth + 1);
      lua_rawseti(lua_, -2, static_cast<int>(i));
    }
  }

  void unpack_map(std::size_t size, int depth) {
    lua_newtable(lua_);
    for (std::size_t i = 0; i < size; ++i) {
      unpack(depth + 1);
      unpack(depth + 1);
      lua_rawset(lua_, -3);
    }
  }

  lua_State* lua_;
  Meter& meter_;
  std::string_view rest_;
};

int pack(lua_State* lua) {
  const int count = lua_gettop(lua);
  luaL_argcheck(lua, count > 0, 0, "MessagePack pack needs input.");
  Packer packer(lua);
  for (int argument = 1; argument <= count; ++argument) {
    lua_pushvalue(lua, argument);
    packer.pack(0);
  }
  push(lua, packer.bytes());
  return 1;
}

/// Returns up to `limit` values from `offset` on, and before them the next offset, or -1 at the
/// end. With neither a limit nor an offset, it returns all the values and nothing else.
int unpack_from(lua_State* lua, int limit, int offset) {
  const std::string_view bytes = check_view(lua, 1);
  const int size = static_cast<int>(bytes.size());
  if (offset < 0 || limit < 0) {
    luaL_error(lua, "Invalid request to unpack with offset of %d and limit of %d.", offset, limit);
  }
  if (offset > size) luaL_error(lua, "Start offset %d greater than input length %d.", offset, size);
  const bool all = limit == 0 && offset == 0;
  lua_settop(lua, 1);
  Unpacker unpacker(lua, bytes.substr(offset));
  int count = 0;
  for (; unpacker.bytes_left() > 0 && (all || count < limit); ++count) unpacker.unpack(0);
  if (all) return count;
  const int left = static_cast<int>(unpacker.bytes_left());
  lua_pushinteger(lua, left == 0 ? -1 : size - left);
  lua_insert(lua, 2);
  return count + 1;
}

int unpack(lua_State* lua) {
  return unpack_from(lua, 0, 0);
}

int unpack_one(lua_State* lua) {
  return unpack_from(lua, 1, luaL_optint(lua, 2, 0));
}

int unpack_limit(lua_State* lua) {
  return unpack_from(lua, luaL_checkint(lua, 2), luaL_optint(lua, 3, 0));
}

}  // namespace

void open_cmsgpack(lua_State* lua) {
  lua_newtable(lua);
  set_function(lua, "pack", pack);
  set_function(lua, "unpack", unpack);
  set_function(lua, "unpack_one", unpack_one);
  set_function(lua, "unpack_limit", unpack_limit);
}

}  // namespace henge::scripting
