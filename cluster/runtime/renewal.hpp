// Watches a running node's certificates and passwords: takes new ones as their files change, and
// warns of a certificate that is about to expire.
#pragma once

#include <atomic>
#include <cstdint>
#include <functional>
#include <optional>
#include <string>

#include "cluster/runtime/threads/shared_core.hpp"
#include "net/transport/loop.hpp"

namespace henge::runtime {

/// Of the certificate in use, in seconds since 1970. 0 with none.
using CertificateExpiry = std::atomic<std::int64_t>;

class Renewal {
 public:
  /// Reads the files of the passwords and the secret again, into the options.
  using Reread = std::function<Result<void>(NodeOptions&)>;
  using Apply = std::function<Result<void>(const NodeOptions&)>;

  /// It has a thread only if there is something to watch. Both functions run there.
  Renewal(SharedCore& shared, NodeOptions options, CertificateExpiry& expiry, Reread reread,
          Apply apply);

 private:
  void look();
  Result<void> renew();
  void note_certificate();
  std::string expiry_warning() const;

  SharedCore& shared_;
  NodeOptions options_;
  CertificateExpiry& expires_at_;
  const Reread reread_;
  const Apply apply_;
  std::optional<std::string> tls_files_;
  std::int64_t warns_from_ = 0;
  std::optional<net::Loop> loop_;
};

}  // namespace henge::runtime
