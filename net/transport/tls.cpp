#include "net/transport/tls.hpp"

#include <fmt/core.h>
#include <openssl/err.h>
#include <openssl/ssl.h>

#include <cerrno>
#include <ctime>
#include <fstream>
#include <new>
#include <system_error>

namespace henge::net {
namespace {

Error unusable(const std::filesystem::path& file, std::string_view wanted) {
  const std::string reason = std::ifstream(file) ? fmt::format("it is not {}", wanted)
                                                 : std::generic_category().message(errno);
  ERR_clear_error();
  return {Errc::invalid_argument, fmt::format("cannot use {} for TLS: {}", file.string(), reason)};
}

std::int64_t seconds_of(const ASN1_TIME* time) {
  std::tm parts{};
  return ASN1_TIME_to_tm(time, &parts) == 1 ? ::timegm(&parts) : 0;
}

}  // namespace

Result<Tls> load_tls(const std::filesystem::path& cert, const std::filesystem::path& key,
                     const std::filesystem::path& ca) {
  if (cert.empty() != key.empty()) {
    return Error{Errc::invalid_argument, "a TLS certificate and its key must be given together"};
  }
  Tls tls(SSL_CTX_new(TLS_method()), SSL_CTX_free);
  SSL_CTX* context = tls.get();
  if (context == nullptr) return Error{Errc::io, "OpenSSL cannot set up TLS"};
  SSL_CTX_set_min_proto_version(context, TLS1_2_VERSION);
  SSL_CTX_set_verify(context, SSL_VERIFY_PEER, nullptr);
  // Every connection shakes hands in full, so that each one's certificate is checked.
  SSL_CTX_set_options(context, SSL_OP_NO_COMPRESSION | SSL_OP_NO_RENEGOTIATION | SSL_OP_NO_TICKET);
  SSL_CTX_set_session_cache_mode(context, SSL_SESS_CACHE_OFF);
  SSL_CTX_set_num_tickets(context, 0);
  // Otherwise OpenSSL would ask for an encrypted key's passphrase at the terminal.
  SSL_CTX_set_default_passwd_cb(context, [](char*, int, int, void*) { return 0; });
  if (!cert.empty() && SSL_CTX_use_certificate_chain_file(context, cert.c_str()) != 1) {
    return unusable(cert, "a PEM certificate");
  }
  if (!cert.empty() && (SSL_CTX_use_PrivateKey_file(context, key.c_str(), SSL_FILETYPE_PEM) != 1 ||
                        SSL_CTX_check_private_key(context) != 1)) {
    return unusable(key, "that certificate's unencrypted PEM key");
  }
  if (ca.empty()) {
    SSL_CTX_set_default_verify_paths(context);
  } else if (SSL_CTX_load_verify_locations(context, ca.c_str(), nullptr) != 1) {
    return unusable(ca, "a PEM certificate");
  }
  return tls;
}

std::optional<Validity> read_validity(const std::filesystem::path& cert) {
  const std::unique_ptr<BIO, int (*)(BIO*)> file(BIO_new_file(cert.c_str(), "r"), BIO_free);
  const std::unique_ptr<X509, void (*)(X509*)> first(
      file ? PEM_read_bio_X509(file.get(), nullptr, nullptr, nullptr) : nullptr, X509_free);
  ERR_clear_error();
  if (!first) return std::nullopt;
  return Validity{seconds_of(X509_get0_notBefore(first.get())),
                  seconds_of(X509_get0_notAfter(first.get()))};
}

TlsSession new_session(const Tls& tls) {
  TlsSession session(SSL_new(tls.get()), SSL_free);
  if (!session) throw std::bad_alloc();
  return session;
}

bool expect_host(ssl_st& session, const std::string& host) {
  X509_VERIFY_PARAM* expected = SSL_get0_param(&session);
  // A client may ask a server only for a name, never for an address.
  if (X509_VERIFY_PARAM_set1_ip_asc(expected, host.c_str()) == 1) return true;
  SSL_ctrl(&session, SSL_CTRL_SET_TLSEXT_HOSTNAME, TLSEXT_NAMETYPE_host_name,
           const_cast<char*>(host.c_str()));
  return X509_VERIFY_PARAM_set1_host(expected, host.data(), host.size()) == 1;
}

Result<void> check_certificate(const ssl_st& session) {
  const long verdict = SSL_get_verify_result(&session);
  if (verdict == X509_V_OK) return {};
  return Error{Errc::unauthorized, fmt::format("its certificate is not trusted: {}",
                                               X509_verify_cert_error_string(verdict))};
}

}  // namespace henge::net
