// Certificates for tests of TLS, made by the openssl program.
#pragma once

#include <string>

#include "tests/support/process.hpp"

namespace henge::test {

/// Makes NAME.crt and NAME.key: an authority, or a certificate for `ip` that `signer` has signed.
void certify(const TempDir& files, const std::string& name, const std::string& signer = {},
             const std::string& ip = "127.0.0.1");

/// For a node that shows the certificate NAME, and trusts the authority "ca".
Strings tls_flags(const TempDir& files, const std::string& name);

}  // namespace henge::test
