#include "cluster/api/client/node_connection.hpp"

#include <fmt/core.h>

#include <array>

#include "cluster/api/channel.hpp"

namespace henge::api {
namespace {

constexpr std::size_t read_bytes = 32'768;
constexpr std::chrono::seconds silence_before_ping{1};

}  // namespace

Result<void> NodeConnection::send(std::string_view bytes, Clock::time_point deadline) {
  const auto written = stream_.write(bytes, deadline);
  return written ? written : named(written.error());
}

Result<net::Reply> NodeConnection::receive(Clock::time_point deadline) {
  while (true) {
    auto reply = take_reply();
    if (!reply) return reply.error();
    if (*reply) return std::move(**reply);
    if (auto read = read_more(deadline); !read) return read.error();
  }
}

Result<net::Reply> NodeConnection::listen(Clock::duration patience) {
  auto reply = take_reply();
  if (!reply) return reply.error();
  if (*reply) return std::move(**reply);
  if (!stream_.wait_for_input(Clock::now() + silence_before_ping)) {
    std::string ping;
    net::write_request(ping, std::to_array<std::string_view>({"PING"}));
    if (auto sent = send(ping, Clock::now() + patience); !sent) return sent.error();
  }
  return receive(Clock::now() + patience);
}

Result<std::optional<net::Reply>> NodeConnection::take_reply() {
  auto reply = reader_.next();
  if (!reply) return named({Errc::io, "this is not a Henge node, or it wants TLS"});
  return reply;
}

Result<void> NodeConnection::read_more(Clock::time_point deadline) {
  std::array<char, read_bytes> buffer;
  const auto size = stream_.read(buffer, deadline);
  if (!size) return named(size.error());
  reader_.feed({buffer.data(), *size});
  return {};
}

Result<net::Reply> NodeConnection::call(net::Arguments command, Clock::time_point deadline) {
  std::string bytes;
  net::write_request(bytes, command);
  if (auto sent = send(bytes, deadline); !sent) return sent.error();
  auto reply = receive(deadline);
  if (reply && reply->kind == net::Reply::Kind::error)
    return named(error_of(*reply, Errc::refused));
  return reply;
}

Result<cluster::ClusterMap> NodeConnection::map(Clock::time_point deadline) {
  std::string request;
  net::write_request(request, std::to_array<std::string_view>({"HENGE", "MAP"}));
  if (auto sent = send(request, deadline); !sent) return sent.error();
  const auto reply = receive(deadline);
  if (!reply) return reply.error();
  if (reply->kind != net::Reply::Kind::error) return cluster::decode_map(reply->text);
  // Every version knows this command, so here its absence is no call for an upgrade.
  if (reply->text.starts_with("ERR unknown command")) {
    return named({Errc::refused, "this is a Redis or another such server, and not a Henge node"});
  }
  Error error = error_of(*reply, Errc::refused);
  if (error.code == Errc::unauthorized) error.message = "a password is needed";
  return named(error);
}

Error NodeConnection::named(const Error& error) const {
  return {error.code, fmt::format("{}: {}", address_, error.message)};
}

Result<Connector> Connector::create(const ClientOptions& options) {
  Connector connector;
  connector.password_ = options.password;
  const TlsOptions& files = options.tls;
  if (files.cert.empty() && files.key.empty() && files.ca.empty()) return connector;
  auto tls = net::load_tls(files.cert, files.key, files.ca);
  if (!tls) return tls.error();
  connector.tls_ = std::move(*tls);
  return connector;
}

Result<std::unique_ptr<NodeConnection>> Connector::dial(const std::string& address,
                                                        Clock::time_point deadline) const {
  const auto parsed = net::Address::parse(address);
  if (!parsed) return parsed.error();
  auto link = std::make_unique<NodeConnection>(address);
  if (const auto connected = link->stream_.connect(*parsed, tls_, deadline); !connected) {
    return Error{connected.error().code,
                 fmt::format("cannot connect to {}: {}", address, connected.error().message)};
  }
  if (password_.empty()) return link;
  const auto admitted = link->call(std::to_array<std::string_view>({"AUTH", password_}), deadline);
  if (admitted) return link;
  const Error& error = admitted.error();
  if (error.code == Errc::unauthorized) return link->named({error.code, "the password is wrong"});
  if (error.message.find("without any password") == std::string::npos) return error;
  return link->named({error.code, "a password was given, but this server has none"});
}

}  // namespace henge::api
