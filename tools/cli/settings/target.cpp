#include "tools/cli/settings/target.hpp"

#include "tools/cli/files/file_io.hpp"

namespace henge::cli {

const Target& Target::declare(Subcommand command, bool with_node) {
  auto& target = command.state<Target>();
  if (with_node) {
    command
        .option("--node", "HOST:PORT", "Any member, or several with commas; or set HENGE_NODE",
                into(target.nodes_, parse_addresses))
        .shown_default(std::string(default_address));
    command.variable("--node", std::string(node_variable),
                     into(target.variable_nodes_, parse_addresses));
  }
  command.option("--password-file", "FILE",
                 "Holds the cluster's password; or set HENGE_PASSWORD_FILE", target.password_file_);
  command.variable("--password-file", "HENGE_PASSWORD_FILE", into(target.password_file_));
  command.option("--timeout", "TIME", "How long a request may take", target.options_.timeout)
      .shown_default("10s");
  auto& tls = target.options_.tls;
  command.option("--tls-ca", "FILE", "Use TLS, and trust this authority; or set HENGE_TLS_CA",
                 tls.ca);
  command.variable("--tls-ca", "HENGE_TLS_CA", into(tls.ca));
  command.option("--tls-cert", "FILE", "A certificate to show the cluster", tls.cert);
  command.option("--tls-key", "FILE", "That certificate's key", tls.key);
  return target;
}

std::vector<std::string> Target::nodes() const {
  if (named()) return nodes_;
  return named_by_variable() ? variable_nodes_ : std::vector{std::string(default_address)};
}

Result<ClientOptions> Target::options() const {
  auto options = options_;
  if (password_file_.empty()) return options;
  auto password = read_secret(password_file_);
  if (!password) return password.error();
  options.password = std::move(*password);
  return options;
}

Result<Client> Target::connect() const {
  const auto read = options();
  if (!read) return read.error();
  return Client::connect(nodes(), *read);
}

void client_action(Subcommand command, std::function<Result<Exit>(Client&)> work) {
  command.action([&target = Target::declare(command), work = std::move(work)] {
    Client client = target.connect().value();
    return work(client);
  });
}

}  // namespace henge::cli
