// A client's socket, joined to its session.
#pragma once

#include <atomic>
#include <cstddef>
#include <memory>
#include <string>

#include "cluster/runtime/threads/worker.hpp"
#include "net/resp/requests.hpp"

namespace henge::runtime {

/// A share of a total that several threads count, given back when it is destroyed.
class Share {
 public:
  explicit Share(std::atomic<std::size_t>& total) : total_(total) {}
  Share(Share&& other) noexcept : total_(other.total_), held_(std::exchange(other.held_, 0)) {}
  ~Share() { set(0); }

  /// Returns the new total.
  std::size_t set(std::size_t amount) {
    const std::size_t total = total_ += amount - held_;
    held_ = amount;
    return total;
  }
  std::size_t held() const { return held_; }

 private:
  std::atomic<std::size_t>& total_;
  std::size_t held_ = 0;
};

/// What a node's clients have in use together.
struct ClientTotals {
  std::atomic<std::size_t> connections = 0;
  /// Of the large requests that are not whole yet.
  std::atomic<std::size_t> partial_bytes = 0;
};

class ClientConnection final : public Connection, public SessionOwner {
 public:
  /// The acceptor has read `first_byte`. In a turn, have the shared core open its session, and the
  /// worker adopt it.
  ClientConnection(SharedCore& shared, Worker& worker, std::unique_ptr<net::Stream> stream,
                   char first_byte, Share connection_slot, ClientTotals& totals);

 private:
  std::span<char> space() override;
  bool received(std::size_t size) override;
  void feed() override;
  void collect() override;

  void output_ready() override { mark_output_pending(); }
  void resume_needed() override;

  void hang_up();
  /// Answers the requests that will never be run.
  void refuse_the_rest();

  SharedCore& shared_;
  const Share connection_slot_;
  net::RequestReader reader_;
  std::size_t uncounted_bytes_ = 1;  ///< Received since the last turn.
  std::size_t partial_bytes_ = 0;
  Share counted_partial_bytes_;
  bool over_budget_ = false;
  bool resume_needed_ = false;  ///< Under the lock.
};

}  // namespace henge::runtime
