#include "cluster/runtime/network.hpp"

#include "cluster/runtime/option_checks.hpp"

namespace henge::runtime {

Result<std::unique_ptr<Network>> Network::bind(const NodeOptions& options, SharedCore& shared,
                                               Links& links, const Workers& workers,
                                               ClientTotals& totals) {
  const auto wanted = net::Address::parse(options.listen);
  if (!wanted) return wanted.error();
  auto tls = load_tls(options.tls);
  if (!tls) return tls.error();
  std::unique_ptr<Network> network(
      new Network(options, std::move(*tls), shared, links, workers, totals));
  auto listener = net::Listener::bind(network->loop_, *wanted);
  if (!listener) return listener.error();
  auto address = public_address(options, **listener);
  if (!address) return address.error();
  network->listener_ = std::move(*listener);
  network->address_ = std::move(*address);
  return network;
}

Network::Network(const NodeOptions& options, net::Tls tls, SharedCore& shared, Links& links,
                 const Workers& workers, ClientTotals& totals)
    : shared_(shared),
      links_(links),
      loop_("henge-accept", [&shared](const std::exception& exception) { shared.fail(exception); }),
      greeter_(shared, {options.secret, !options.password.empty(), std::move(tls)}),
      dialer_(shared, loop_, greeter_, links, options.join, options.failure_timeout),
      transfers_(shared, loop_, greeter_, options.transfer_limit),
      acceptor_(shared, loop_, greeter_.credentials(), totals, workers,
                std::bind_front(&Network::serve_peer, this)) {}

Joiner Network::joiner_for(std::vector<std::string> seeds) {
  return {loop_, greeter_.credentials(), std::move(seeds)};
}

void Network::start(const cluster::Introduction& self,
                    const std::weak_ptr<engine::RocksStorage>& storage) {
  greeter_.set_self({self.id, self.incarnation, self.address});
  transfers_.use(storage);
}

Result<void> Network::listen() {
  if (listening_) return {};
  listening_ = true;
  return acceptor_.open(*listener_);
}

void Network::renew(Credentials credentials) {
  loop_.post([this, credentials = std::move(credentials)] { greeter_.renew(credentials); });
}

void Network::stop() {
  loop_.stop();
  transfers_.stop();
}

net::Task<> Network::serve_peer(net::Wire& wire, std::uint32_t protocol) {
  if (links_.isolated()) throw net::Failure(Errc::io, "this node is isolated");
  Hello hello;
  co_await wire.receive(hello, max_greeting_bytes);
  if (hello.purpose > Purpose::join) throw net::Failure(Errc::corruption, "its hello is malformed");
  if (hello.purpose == Purpose::join) {
    const EmptyNode empty{empty_id_, address_};
    if (empty.id == MemberId{}) {
      co_await serve_joiner(wire, protocol, shared_, loop_);
    } else if (protocol >= cluster::majority_level) {
      co_await say_empty(wire, empty);
    }
    co_return;
  }
  const GreetedPeer met = co_await greeter_.answer(wire, protocol, std::move(hello));
  if (met.hello.purpose == Purpose::bulk) {
    co_await transfers_.serve(wire, met.core_id);
  } else {
    dialer_.welcome(wire, met);
  }
}

}  // namespace henge::runtime
