// The commands that read and write values, whole or in part.
#include <fmt/core.h>

#include <algorithm>

#include "cluster/core/commands/call.hpp"
#include "cluster/core/commands/handlers.hpp"

namespace henge::cluster::commands {
namespace {

using net::is_word;

/// What SET or GETEX is told about the key's expiry.
struct ExpiryOption {
  bool flag = false;  ///< KEEPTTL for SET, PERSIST for GETEX.
  std::optional<TimeForm> form;
  std::size_t index = 0;  ///< Of the time, if there is a form.

  /// Takes the option at `i`, unless it is none or contradicts an earlier one.
  bool take(const Call& call, std::size_t& i, std::string_view flag_name) {
    if (is_word(call[i], flag_name)) {
      flag = true;
      return !form;
    }
    const auto given = form_named(call[i]);
    if (!given || flag || (form && form != given) || i + 1 == call.size()) return false;
    form = given;
    index = ++i;
    return true;
  }

  static std::optional<TimeForm> form_named(std::string_view word) {
    if (is_word(word, "ex")) return in_seconds;
    if (is_word(word, "px")) return in_ms;
    if (is_word(word, "exat")) return at_seconds;
    if (is_word(word, "pxat")) return at_ms;
    return std::nullopt;
  }
};

struct SetOptions {
  enum class Condition { always, missing, present, equal };

  Condition condition = Condition::always;
  std::string_view expected;
  bool get = false;
  ExpiryOption expiry;

  bool take(const Call& call, std::size_t& i) {
    if (is_word(call[i], "nx")) return require(Condition::missing);
    if (is_word(call[i], "xx")) return require(Condition::present);
    if (is_word(call[i], "get")) {
      get = true;
      return true;
    }
    if (is_word(call[i], "ifeq") && i + 1 < call.size()) {
      expected = call[++i];
      return require(Condition::equal);
    }
    return expiry.take(call, i, "keepttl");
  }

  bool require(Condition wanted) {
    if (condition == Condition::always) condition = wanted;
    return condition == wanted;
  }

  bool needs_old_record() const { return condition != Condition::always || get || expiry.flag; }

  bool allow(const std::optional<engine::Record>& old) const {
    if (condition == Condition::equal) return old && old->value == expected;
    return condition == Condition::always || old.has_value() == (condition == Condition::present);
  }
};

bool has_whole_pairs(Call& call) {
  if (call.size() % 2 == 0) call.fail(wrong_arity(call.command().name));
  return call.size() % 2 == 1;
}

void put_pairs(Call& call) {
  for (std::size_t i = 1; i < call.size(); i += 2) call.put(call.key(i), call[i + 1]);
}

/// Writes `patch` over the record from `offset` on, padding with zeros, and replies with the size.
void overwrite(Call& call, engine::Key key, const engine::Record& old, std::size_t offset,
               std::string_view patch) {
  if (offset + patch.size() > net::max_value_bytes) {
    return call.fail(
        fmt::format("ERR string exceeds maximum allowed size (proto-max-bulk-len) of {} MiB",
                    net::max_value_bytes >> 20));
  }
  const std::size_t size = std::max(old.value.size(), offset + patch.size());
  call.reply().integer(static_cast<std::int64_t>(size));
  if (call.patch_in_place(key, offset, patch, size - old.value.size())) return;
  std::string value(size, '\0');
  old.value.copy(value.data(), old.value.size());
  patch.copy(value.data() + offset, patch.size());
  call.put(key, value, old.expires_at);
}

}  // namespace

void get(Call& call) {
  call.reply_value(call.get(call.key()));
}

void set(Call& call) {
  SetOptions options;
  for (std::size_t i = 3; i < call.size(); ++i) {
    if (!options.take(call, i)) return call.fail(syntax_error);
  }
  std::optional<WallTime> when;
  if (options.expiry.form) {
    when = parse_expiry(call, options.expiry.index, *options.expiry.form, 1);
    if (!when) return;
  }
  const auto key = call.key();
  if (options.needs_old_record()) {
    const bool needs_value = options.get || options.condition == SetOptions::Condition::equal;
    const auto old = needs_value ? call.get(key) : call.find(key);
    if (options.get) call.reply_value(old);
    if (!options.allow(old)) {
      if (!options.get) call.reply().null();
      return;
    }
    if (options.expiry.flag && old) when = old->expires_at;
  }
  if (when && *when < call.now()) {
    call.erase(key);
  } else {
    call.put(key, call[2], when);
  }
  if (!options.get) call.reply_ok();
}

void setnx(Call& call) {
  const auto key = call.key();
  const bool missing = !call.find(key);
  if (missing) call.put(key, call[2]);
  call.reply_flag(missing);
}

void setex(Call& call) {
  const auto when = parse_expiry(call, 2, call.command().time, 1);
  if (!when) return;
  call.put(call.key(), call[3], when);
  call.reply_ok();
}

void getset(Call& call) {
  const auto key = call.key();
  call.reply_value(call.get(key));
  call.put(key, call[2]);
}

void getdel(Call& call) {
  const auto key = call.key();
  const auto record = call.get(key);
  call.reply_value(record);
  if (record) call.erase(key);
}

void getex(Call& call) {
  ExpiryOption option;
  for (std::size_t i = 2; i < call.size(); ++i) {
    if (!option.take(call, i, "persist")) return call.fail(syntax_error);
  }
  const auto key = call.key();
  const auto record = call.get(key);
  if (!record) return call.reply().null();
  std::optional<WallTime> when;
  if (option.form) {
    when = parse_expiry(call, option.index, *option.form, 1);
    if (!when) return;
  }
  call.reply_value(record);
  if (when) set_expiry(call, key, *record, *when);
  if (option.flag && record->expires_at) call.put(key, record->value);
}

void delifeq(Call& call) {
  const auto key = call.key();
  const auto record = call.get(key);
  const bool equal = record && record->value == call[2];
  if (equal) call.erase(key);
  call.reply_flag(equal);
}

void mget(Call& call) {
  net::ReplyBuilder& reply = call.reply();
  const std::size_t start = reply.bytes();
  reply.array(call.size() - 1);
  for (std::size_t i = 1; i < call.size(); ++i) {
    auto record = call.find(call.key(i));
    if (record && record->type != engine::RecordType::string) record.reset();
    if (record && reply.bytes() - start + record->value.size() > max_reply_bytes) {
      return reply.fail_array(reply_too_large());
    }
    call.reply_value(record);
  }
}

void mset(Call& call) {
  if (!has_whole_pairs(call)) return;
  put_pairs(call);
  call.reply_ok();
}

void msetnx(Call& call) {
  if (!has_whole_pairs(call)) return;
  for (std::size_t i = 1; i < call.size(); i += 2) {
    if (call.find(call.key(i))) return call.reply_flag(false);
  }
  put_pairs(call);
  call.reply_flag(true);
}

void append(Call& call) {
  const auto key = call.key();
  const auto old = call.get(key).value_or(engine::Record{});
  overwrite(call, key, old, old.value.size(), call[2]);
}

void strlen(Call& call) {
  const auto record = call.get(call.key());
  call.reply().integer(record ? std::ssize(record->value) : 0);
}

void getrange(Call& call) {
  const auto from = call.integer(2);
  const auto to = from ? call.integer(3) : std::nullopt;
  if (!to) return;
  const auto value = call.get(call.key()).value_or(engine::Record{}).value;
  const std::int64_t size = std::ssize(value);
  const auto place = [&](std::int64_t index) {
    return index < 0 ? std::max<std::int64_t>(size + index, 0) : index;
  };
  const std::int64_t first = place(*from);
  const std::int64_t last = std::min(place(*to), size - 1);
  const bool empty = first > last || (*from < 0 && *from > *to);
  call.reply().bulk(empty ? std::string_view() : value.substr(first, last - first + 1));
}

void setrange(Call& call) {
  const auto offset = call.integer(2);
  if (!offset) return;
  if (*offset < 0) return call.fail("ERR offset is out of range");
  const auto key = call.key();
  const auto old = call.get(key).value_or(engine::Record{});
  if (call[3].empty()) return call.reply().integer(std::ssize(old.value));
  overwrite(call, key, old, *offset, call[3]);
}

}  // namespace henge::cluster::commands
