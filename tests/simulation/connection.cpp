#include "tests/simulation/connection.hpp"

#include "tests/simulation/machine.hpp"

namespace henge::simulation {
namespace {

constexpr Duration client_latency = 200us;

}  // namespace

Connection::Connection(Scheduler& scheduler, Machine& machine, cluster::Sessions& sessions)
    : scheduler_(scheduler), machine_(machine) {
  SessionDriver& driver = *this;
  session_ = std::make_unique<cluster::Session>(*machine.core(), sessions, driver, "client:1");
}

void Connection::send(const Command& command, Handler handler) {
  if (unsent_.empty()) transmit();
  const std::vector<std::string_view> arguments(command.begin(), command.end());
  net::write_request(unsent_, arguments);
  handlers_.push_back(std::move(handler));
}

void Connection::transmit() {
  machine_.handle_after(scheduler_.up_to(client_latency), [this] {
    const std::size_t size =
        scheduler_.one_in(8) ? scheduler_.below(unsent_.size()) : unsent_.size();
    arrived_.append(unsent_, 0, size);
    unsent_.erase(0, size);
    if (!unsent_.empty()) transmit();
    feed();
  });
}

void Connection::feed() {
  if (!session_) return;
  if (!open_) {
    session_->resume();
    if (session_->idle()) session_.reset();
    return;
  }
  session_->run(reader_);
  while (reader_.empty() && !arrived_.empty()) {
    const std::span<char> space = reader_.space();
    const std::size_t size = arrived_.copy(space.data(), space.size());
    arrived_.erase(0, size);
    reader_.received(size);
    session_->run(reader_);
  }
}

void Connection::output_ready() {
  machine_.after_flush([this] { collect(); });
}

void Connection::resume_needed() {
  machine_.handle_after(scheduler_.up_to(client_latency), [this] { feed(); });
}

void Connection::collect() {
  if (!open_) return;
  require(session_->state() == cluster::Session::State::open, "a node dropped a client");
  for (session_->take_output(output_); !output_.empty(); session_->take_output(output_)) {
    for (std::string_view rest = output_; !rest.empty();) {
      const std::optional<net::Reply> reply = net::parse_reply(net::take_reply(rest).value_or(""));
      require(reply.has_value(), "a reply was malformed");
      if (on_message && !reply->elements.empty() && reply->elements[0].text.ends_with("message")) {
        on_message(*reply);
        continue;
      }
      require(!handlers_.empty(), "a command was answered twice");
      const Handler handler = std::move(handlers_.front());
      handlers_.pop_front();
      handler(reply);
    }
  }
}

void Connection::hang_up() {
  if (!open_) return;
  open_ = false;
  session_->close();
  resume_needed();
  for (const Handler& handler : std::exchange(handlers_, {})) handler(std::nullopt);
}

void Connection::end() {
  if (!session_) return;
  hang_up();
  require(session_->idle(), "a stopped node left a command unanswered");
  session_.reset();
}

Connection::Handler expecting(const char* text) {
  return [text](const std::optional<net::Reply>& reply) {
    if (reply && reply->text != text) fail("{} came in place of {}", to_string(*reply), text);
  };
}

}  // namespace henge::simulation
