// How a command gives its reply, whoever it is for: as RESP for a socket or a peer, or as a value
// for a caller in this process.
#pragma once

#include <cstddef>
#include <cstdint>
#include <string>
#include <string_view>
#include <vector>

#include "net/resp/writer.hpp"

namespace henge::net {

struct Reply {
  /// A set or a push is read as an array, a map as an array of keys and values in turn, and text
  /// or a floating-point number as a bulk.
  enum class Kind : std::uint8_t { null, simple, error, integer, bulk, array };

  Kind kind = Kind::null;
  std::string text;  ///< Of a simple string, an error (with its class) or a bulk.
  std::int64_t integer = 0;
  std::vector<Reply> elements;

  bool operator==(const Reply&) const = default;
};

/// Each call gives the whole reply, or the next element of an array in it.
class ReplyBuilder {
 public:
  virtual void null() = 0;
  virtual void null_array() = 0;
  virtual void simple(std::string_view text) = 0;
  /// `text` starts with the error's class: "ERR syntax error".
  virtual void error(std::string_view text) = 0;
  virtual void integer(std::int64_t number) = 0;
  virtual void bulk(std::string_view bytes) = 0;
  /// The elements follow.
  virtual void array(std::size_t size) = 0;
  /// Whether the reader knows RESP3's types. If not, the next three give what RESP2 has for them.
  virtual bool resp3() const { return false; }
  virtual void real(std::string_view digits) { bulk(digits); }
  virtual void set(std::size_t size) { array(size); }
  /// `size` keys follow, each with its value.
  virtual void map(std::size_t size) { array(2 * size); }
  /// Puts an error in the place of the array that was begun last, which must still lack elements.
  virtual void fail_array(std::string_view text) = 0;
  /// Grows with what is given. The limits on a reply count these.
  virtual std::size_t bytes() const = 0;

 protected:
  ~ReplyBuilder() = default;
};

/// Appends to `out`.
class RespBuilder final : public ReplyBuilder {
 public:
  RespBuilder(std::string& out, bool resp3) : out_(out), resp3_(resp3) {}

  void null() override { write_null(out_, resp3_); }
  void null_array() override { write_null_array(out_, resp3_); }
  void simple(std::string_view text) override {
    // Nearly every write says this, and it needs no search for line breaks.
    text == "OK" ? write_ok(out_) : write_simple(out_, text);
  }
  void error(std::string_view text) override { write_error(out_, text); }
  void integer(std::int64_t number) override { write_integer(out_, number); }
  void bulk(std::string_view bytes) override { write_bulk(out_, bytes); }
  void array(std::size_t size) override {
    last_array_ = out_.size();
    write_array(out_, size);
  }
  bool resp3() const override { return resp3_; }
  void real(std::string_view digits) override { write_real(out_, digits, resp3_); }
  void set(std::size_t size) override { write_set(out_, size, resp3_); }
  void map(std::size_t size) override { write_map(out_, size, resp3_); }
  void fail_array(std::string_view text) override {
    out_.resize(last_array_);
    error(text);
  }
  std::size_t bytes() const override { return out_.size(); }

 private:
  std::string& out_;
  bool resp3_;
  std::size_t last_array_ = 0;
};

/// Fills in `reply`, which must be as new.
class ValueBuilder final : public ReplyBuilder {
 public:
  explicit ValueBuilder(Reply& reply) : root_(reply) {}
  ValueBuilder(const ValueBuilder&) = delete;
  ValueBuilder& operator=(const ValueBuilder&) = delete;

  void null() override { add(Reply::Kind::null); }
  void null_array() override { add(Reply::Kind::null); }
  void simple(std::string_view text) override { add(Reply::Kind::simple, text); }
  void error(std::string_view text) override { add(Reply::Kind::error, text); }
  void integer(std::int64_t number) override { add(Reply::Kind::integer, {}, number); }
  void bulk(std::string_view bytes) override { add(Reply::Kind::bulk, bytes); }
  void array(std::size_t size) override {
    add(Reply::Kind::array, {}, static_cast<std::int64_t>(size));
  }
  void fail_array(std::string_view text) override;
  std::size_t bytes() const override { return bytes_; }

  /// `number` is an integer, or an array's size.
  void add(Reply::Kind kind, std::string_view text = {}, std::int64_t number = 0);
  /// How many arrays, one within another, still lack elements.
  std::size_t depth() const { return open_.size(); }

 private:
  struct OpenArray {
    Reply* array = nullptr;
    std::size_t size = 0;
  };

  void close_full_arrays();

  Reply& root_;
  std::vector<OpenArray> open_;
  std::size_t bytes_ = 0;
};

}  // namespace henge::net
