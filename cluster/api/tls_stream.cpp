// A Stream of TLS over another. OpenSSL sees only memory, as its own sockets raise SIGPIPE.
#include <fmt/core.h>
#include <openssl/err.h>
#include <openssl/ssl.h>

#include <array>
#include <system_error>

#include "cluster/api/stream.hpp"

namespace henge::api {
namespace {

constexpr std::size_t record_bytes = 16'384;

/// Empties this thread's queue of OpenSSL errors, and words the first.
std::string take_tls_error() {
  const auto code = ERR_get_error();
  ERR_clear_error();
  if (ERR_SYSTEM_ERROR(code)) return std::generic_category().message(ERR_GET_REASON(code));
  const char* reason = ERR_reason_error_string(code);
  return reason != nullptr ? reason : "the connection was closed";
}

class TlsStream final : public Stream {
 public:
  TlsStream(std::unique_ptr<Stream> transport, const TlsContext& context)
      : transport_(std::move(transport)), tls_(SSL_new(context.get()), SSL_free) {
    if (!tls_) throw std::bad_alloc();
    SSL_set_bio(tls_.get(), BIO_new(BIO_s_mem()), BIO_new(BIO_s_mem()));
  }

  Result<void> shake_hands(const std::string& host, Clock::time_point deadline) {
    if (X509_VERIFY_PARAM_set1_ip_asc(SSL_get0_param(tls_.get()), host.c_str()) != 1) {
      if (SSL_set1_host(tls_.get(), host.c_str()) != 1) return failure();
      SSL_ctrl(tls_.get(), SSL_CTRL_SET_TLSEXT_HOSTNAME, TLSEXT_NAMETYPE_host_name,
               const_cast<char*>(host.c_str()));
    }
    return drive([&] { return SSL_connect(tls_.get()); }, deadline);
  }

  Result<void> write(std::string_view bytes, Clock::time_point deadline) override {
    for (std::size_t size = 0; !bytes.empty(); bytes.remove_prefix(size)) {
      const auto record = bytes.substr(0, record_bytes);
      const auto step = [&] {
        return SSL_write_ex(tls_.get(), record.data(), record.size(), &size);
      };
      if (auto written = drive(step, deadline); !written) return written;
    }
    return {};
  }

  Result<std::size_t> read(std::span<char> space, Clock::time_point deadline) override {
    std::size_t size = 0;
    const auto step = [&] { return SSL_read_ex(tls_.get(), space.data(), space.size(), &size); };
    if (auto done = drive(step, deadline); !done) return done.error();
    return size;
  }

  bool quiet() override {
    return BIO_ctrl_pending(SSL_get_rbio(tls_.get())) == 0 && transport_->quiet();
  }

 private:
  /// Repeats an OpenSSL call until it succeeds, carrying its bytes to and from the transport.
  template <class Step>
  Result<void> drive(const Step& step, Clock::time_point deadline) {
    std::array<char, record_bytes> buffer;
    while (true) {
      ERR_clear_error();
      const int state = SSL_get_error(tls_.get(), step());
      if (state != SSL_ERROR_NONE && state != SSL_ERROR_WANT_READ) return failure();
      for (std::size_t size = 0;
           BIO_read_ex(SSL_get_wbio(tls_.get()), buffer.data(), buffer.size(), &size) == 1;) {
        if (auto sent = transport_->write({buffer.data(), size}, deadline); !sent) return sent;
      }
      if (state == SSL_ERROR_NONE) return {};
      const auto size = transport_->read(buffer, deadline);
      if (!size) return size.error();
      BIO_write(SSL_get_rbio(tls_.get()), buffer.data(), static_cast<int>(*size));
    }
  }

  Error failure() const {
    const auto reason = take_tls_error();
    const long verdict = SSL_get_verify_result(tls_.get());
    if (verdict == X509_V_OK) return {Errc::io, "TLS: " + reason};
    return {Errc::unauthorized, fmt::format("its certificate is not trusted: {}",
                                            X509_verify_cert_error_string(verdict))};
  }

  std::unique_ptr<Stream> transport_;
  std::unique_ptr<SSL, void (*)(SSL*)> tls_;
};

Error unusable(const std::filesystem::path& file) {
  return {Errc::invalid_argument,
          fmt::format("cannot use {} for TLS: {}", file.string(), take_tls_error())};
}

}  // namespace

Result<TlsContext> load_tls(const TlsOptions& options) {
  if (options.ca.empty() && options.cert.empty() && options.key.empty()) return TlsContext();
  if (options.cert.empty() != options.key.empty()) {
    return Error{Errc::invalid_argument, "a TLS certificate and its key must be given together"};
  }
  TlsContext context(SSL_CTX_new(TLS_client_method()), SSL_CTX_free);
  SSL_CTX* raw = context.get();
  if (raw == nullptr) return Error{Errc::io, "TLS: " + take_tls_error()};
  SSL_CTX_set_min_proto_version(raw, TLS1_2_VERSION);
  SSL_CTX_set_verify(raw, SSL_VERIFY_PEER, nullptr);
  // Otherwise OpenSSL would ask for an encrypted key's passphrase at the terminal.
  SSL_CTX_set_default_passwd_cb(raw, [](char*, int, int, void*) { return 0; });
  if (options.ca.empty()) {
    SSL_CTX_set_default_verify_paths(raw);
  } else if (SSL_CTX_load_verify_locations(raw, options.ca.c_str(), nullptr) != 1) {
    return unusable(options.ca);
  }
  if (options.cert.empty()) return context;
  if (SSL_CTX_use_certificate_chain_file(raw, options.cert.c_str()) != 1)
    return unusable(options.cert);
  if (SSL_CTX_use_PrivateKey_file(raw, options.key.c_str(), SSL_FILETYPE_PEM) != 1) {
    return unusable(options.key);
  }
  return context;
}

Result<std::unique_ptr<Stream>> start_tls(std::unique_ptr<Stream> transport,
                                          const TlsContext& context, const std::string& host,
                                          Clock::time_point deadline) {
  auto stream = std::make_unique<TlsStream>(std::move(transport), context);
  if (auto shaken = stream->shake_hands(host, deadline); !shaken) return shaken.error();
  return stream;
}

}  // namespace henge::api
