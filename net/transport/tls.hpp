// Whom a TLS connection trusts, and what it shows. It does no I/O on a connection, so a stream on
// an event loop and a blocking one follow the same rules.
#pragma once

#include <cstdint>
#include <filesystem>
#include <memory>
#include <optional>
#include <string>

#include "henge/result.hpp"

struct ssl_ctx_st;  // NOLINT(readability-identifier-naming): OpenSSL's name
struct ssl_st;      // NOLINT(readability-identifier-naming): OpenSSL's name

namespace henge::net {

/// The first byte that a TLS client sends.
inline constexpr char tls_first_byte = '\x16';

/// A certificate to show, and the one authority to trust. Null stands for no TLS.
using Tls = std::shared_ptr<ssl_ctx_st>;

/// A client may go without `cert` and `key`. With no `ca`, the system's authorities are trusted.
Result<Tls> load_tls(const std::filesystem::path& cert, const std::filesystem::path& key,
                     const std::filesystem::path& ca);

/// In seconds since 1970.
struct Validity {
  std::int64_t from = 0;
  std::int64_t until = 0;
};

/// Of the first certificate in a PEM file. Nothing if there is none.
std::optional<Validity> read_validity(const std::filesystem::path& cert);

/// OpenSSL's state for one connection. It may outlive its Tls.
using TlsSession = std::unique_ptr<ssl_st, void (*)(ssl_st*)>;

TlsSession new_session(const Tls& tls);

/// Before a client's handshake: asks the server for `host`, and requires its certificate to name
/// it. If this returns false, any name would pass, so the handshake must not go on.
[[nodiscard]] bool expect_host(ssl_st& session, const std::string& host);

/// Errc::unauthorized if the other side has shown a certificate that is not trusted.
Result<void> check_certificate(const ssl_st& session);

}  // namespace henge::net
