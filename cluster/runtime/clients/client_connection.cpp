#include "cluster/runtime/clients/client_connection.hpp"

#include <utility>

namespace henge::runtime {
namespace {

using State = cluster::Session::State;

constexpr std::size_t allowance_bytes = cluster::Sessions::allowance_bytes;
/// For all clients together. Beyond it the request that grows is refused.
constexpr std::size_t max_partial_bytes = 2 * net::max_request_bytes;

}  // namespace

ClientConnection::ClientConnection(SharedCore& shared, Worker& worker,
                                   std::unique_ptr<net::Stream> stream, char first_byte,
                                   Share connection_slot, ClientTotals& totals)
    : Connection(worker, std::move(stream), false),
      shared_(shared),
      connection_slot_(std::move(connection_slot)),
      counted_partial_bytes_(totals.partial_bytes) {
  reader_.space().front() = first_byte;
  reader_.received(1);
}

std::span<char> ClientConnection::space() {
  const bool used_up = reader_.empty() && reader_.error().empty() && !over_budget_;
  return used_up ? reader_.space() : std::span<char>();
}

bool ClientConnection::received(std::size_t size) {
  reader_.received(size);
  uncounted_bytes_ += size;
  partial_bytes_ = reader_.empty() ? partial_bytes_ + size : 0;
  if (partial_bytes_ > allowance_bytes) {
    over_budget_ = counted_partial_bytes_.set(partial_bytes_) > max_partial_bytes;
  } else if (counted_partial_bytes_.held() > 0) {
    counted_partial_bytes_.set(0);
  }
  return true;
}

void ClientConnection::feed() {
  resume_needed_ = false;
  if (!session || broken()) return;
  shared_.sessions().statistics().bytes_received += std::exchange(uncounted_bytes_, 0);
  if (at_end()) session->end_input();
  shared_.is_open() ? session->run(reader_) : session->resume();
}

void ClientConnection::collect() {
  if (!session || broken() || session->state() == State::aborted) return hang_up();
  if (resume_needed_) request_turn();
  if (writing()) return;
  session->take_output(output);

  const bool finished = session->state() == State::finished;
  const bool no_more = !shared_.is_open() || over_budget_ || (at_end() && reader_.empty());
  const bool ending = finished || (no_more && session->idle());
  if (ending && output.empty() && !finished) refuse_the_rest();
  if (ending && output.empty()) return hang_up();
  // The session counts a large output against its budget until it is asked for more.
  if (ending || output.size() > allowance_bytes) request_turn();
}

void ClientConnection::resume_needed() {
  resume_needed_ = true;
  mark_output_pending();
}

void ClientConnection::hang_up() {
  if (shared_.close_session(*this)) retire();
}

void ClientConnection::refuse_the_rest() {
  for (; !reader_.empty(); reader_.pop()) {
    net::write_error(output, "TRYAGAIN " + shared_.refusal().message);
  }
  if (!over_budget_ || counted_partial_bytes_.held() == 0) return;
  counted_partial_bytes_.set(0);
  net::write_error(output, fmt::format("TRYAGAIN the limit on all requests that are still "
                                       "arriving is {} MiB",
                                       max_partial_bytes >> 20));
}

}  // namespace henge::runtime
