#include "net/password.hpp"

#include <openssl/crypto.h>
#include <openssl/sha.h>

#include <array>
#include <stdexcept>

namespace henge::net {

bool same_password(std::string_view given, std::string_view password) {
  const auto digest_of = [](std::string_view text) {
    std::array<unsigned char, SHA256_DIGEST_LENGTH> digest{};
    if (SHA256(reinterpret_cast<const unsigned char*>(text.data()), text.size(), digest.data()) ==
        nullptr) {
      throw std::runtime_error("OpenSSL has no SHA-256");
    }
    return digest;
  };
  return CRYPTO_memcmp(digest_of(given).data(), digest_of(password).data(), SHA256_DIGEST_LENGTH) ==
         0;
}

}  // namespace henge::net
