#include "tests/support/certificates.hpp"

namespace henge::test {

void certify(const TempDir& files, const std::string& name, const std::string& signer,
             const std::string& ip) {
  const std::string stem = files / name;
  Strings command{"openssl",
                  "req",
                  "-x509",
                  "-newkey",
                  "ec",
                  "-pkeyopt",
                  "ec_paramgen_curve:P-256",
                  "-nodes",
                  "-subj",
                  "/CN=" + name,
                  "-keyout",
                  stem + ".key",
                  "-out",
                  stem + ".crt"};
  if (!signer.empty()) {
    command =
        command + Strings{"-CA",     files / (signer + ".crt"), "-CAkey", files / (signer + ".key"),
                          "-addext", "subjectAltName=IP:" + ip};
  }
  output_of(run(command));
}

Strings tls_flags(const TempDir& files, const std::string& name) {
  return {"--tls-cert", files / (name + ".crt"), "--tls-key", files / (name + ".key"),
          "--tls-ca",   files / "ca.crt"};
}

}  // namespace henge::test
