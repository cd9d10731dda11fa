#include "cluster/runtime/renewal.hpp"

#include <fmt/chrono.h>
#include <fmt/format.h>

#include <algorithm>
#include <ctime>
#include <fstream>
#include <iterator>

#include "net/transport/tls.hpp"

namespace henge::runtime {
namespace {

constexpr std::chrono::milliseconds look_interval{500};
/// A certificate with a short life gets its warning in the last fifth of that.
constexpr std::chrono::seconds longest_notice = std::chrono::days(14);
constexpr int notice_divisor = 5;

/// Nothing if any is not a file that can be read again.
std::optional<std::string> contents_of(const TlsOptions& files) {
  std::string contents;
  for (const auto& path : {files.cert, files.key, files.ca}) {
    std::error_code missing;
    if (!is_regular_file(path, missing)) return std::nullopt;
    std::ifstream file(path, std::ios::binary);
    contents.append(std::istreambuf_iterator<char>(file), {});
  }
  return contents;
}

}  // namespace

Renewal::Renewal(SharedCore& shared, NodeOptions options, CertificateExpiry& expiry, Reread reread,
                 Apply apply)
    : shared_(shared),
      options_(std::move(options)),
      expires_at_(expiry),
      reread_(std::move(reread)),
      apply_(std::move(apply)),
      tls_files_(contents_of(options_.tls)) {
  if (options_.tls.cert.empty() && !reread_) return;
  if (tls_files_) note_certificate();
  loop_.emplace("henge-renew",
                [this](const std::exception& exception) { shared_.fail(exception); });
  loop_->repeat(look_interval, [this] { look(); });
}

void Renewal::look() {
  const auto renewed = renew();
  shared_.troubles().set(
      "renewal",
      renewed ? "" : "goes on with its old certificate and passwords: " + renewed.error().message);
  shared_.troubles().set("certificate", expiry_warning());
}

Result<void> Renewal::renew() {
  NodeOptions renewed = options_;
  if (auto read = reread_ ? reread_(renewed) : Result<void>(); !read) return read;
  auto tls_files = contents_of(options_.tls);
  const bool new_certificate = tls_files && tls_files != tls_files_;
  if (!new_certificate && renewed.password == options_.password &&
      renewed.secret == options_.secret &&
      renewed.etcd_credentials.password == options_.etcd_credentials.password) {
    return {};
  }
  if (auto applied = apply_(renewed); !applied) return applied;
  shared_.log(LogLevel::info, "has taken its new {}",
              new_certificate ? "TLS files" : "password or secret");
  options_ = std::move(renewed);
  tls_files_ = std::move(tls_files);
  if (new_certificate) note_certificate();
  return {};
}

void Renewal::note_certificate() {
  const auto validity = net::read_validity(options_.tls.cert);
  if (!validity) return;
  const auto life = validity->until - validity->from;
  warns_from_ =
      validity->until - std::min<std::int64_t>(life / notice_divisor, longest_notice.count());
  expires_at_ = validity->until;
}

std::string Renewal::expiry_warning() const {
  const std::time_t now = std::time(nullptr);
  const std::time_t expiry = expires_at_;
  if (expiry == 0 || now < warns_from_) return {};
  return fmt::format(
      "has a certificate that {} at {:%Y-%m-%d %H:%M} UTC, after which nobody can connect to it "
      "anew: put a new one in {}, which takes no restart",
      now < expiry ? "expires" : "expired", fmt::gmtime(expiry), options_.tls.cert.string());
}

}  // namespace henge::runtime
