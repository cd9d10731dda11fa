// The SCRIPT commands. Each node remembers the scripts that its own clients have sent.
#include "cluster/core/commands/scripts.hpp"
#include "cluster/core/services/services.hpp"
#include "cluster/core/session/keyspace_commands.hpp"
#include "cluster/core/session/local.hpp"

namespace henge::cluster::session {

void run_script_command(const ClientState& client, const commands::Command& command,
                        Arguments arguments, std::string& reply) {
  using commands::Verb;
  ScriptEngine* engine = client.services.shared.keyspace_scratch.scripts;
  if (engine == nullptr) return net::write_error(reply, commands::no_lua);
  switch (command.verb) {
    case Verb::script_load: {
      const auto sha1 = engine->load(arguments[2]);
      return sha1 ? net::write_bulk(reply, *sha1) : net::write_error(reply, sha1.error().message);
    }
    case Verb::script_exists:
      net::write_array(reply, arguments.size() - 2);
      for (const std::string_view sha1 : arguments.subspan(2))
        net::write_integer(reply, engine->find(sha1) ? 1 : 0);
      return;
    case Verb::script_flush:
      if (!is_flush_mode(arguments, 2))
        return net::write_error(reply, "ERR SCRIPT FLUSH only support SYNC|ASYNC option");
      engine->flush();
      return net::write_ok(reply);
    default:
      // No command runs while a script does, and none runs for long.
      return net::write_error(reply, "NOTBUSY No scripts in execution right now.");
  }
}

}  // namespace henge::cluster::session
