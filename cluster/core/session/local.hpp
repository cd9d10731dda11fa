// The commands that a session answers by itself, at once. Each function appends the reply.
#pragma once

#include <string>
#include <string_view>

#include "cluster/core/commands/table.hpp"
#include "cluster/core/session/sessions.hpp"

namespace henge::cluster::session {

/// The Redis whose commands these are. Clients choose what to send by it.
inline constexpr std::string_view redis_version = "7.0.0";

/// For Scope::local, and a family with no subcommand.
void run_local(ClientState& client, const commands::Command& command, Arguments arguments,
               std::string& reply);

// These take the commands of one subject.

// clients.cpp
void run_client_command(ClientState& client, const commands::Command& command, Arguments arguments,
                        std::string& reply);
/// Checks a connection's name or the like. If it is unfit, appends the error.
bool set_label(std::string& label, std::string_view what, std::string_view text,
               std::string& reply);

// cluster_mode.cpp
void run_cluster_command(const ClientState& client, const commands::Command& command,
                         Arguments arguments, std::string& reply);

// script_cache.cpp
void run_script_command(const ClientState& client, const commands::Command& command,
                        Arguments arguments, std::string& reply);

// subscriptions.cpp
void run_pubsub_command(const ClientState& client, const commands::Command& command,
                        Arguments arguments, std::string& reply);

// statistics.cpp
void run_slowlog_command(const ClientState& client, const commands::Command& command,
                         Arguments arguments, std::string& reply);

// server_info.cpp
void write_info(const ClientState& client, Arguments sections, std::string& reply);
void write_config(const ClientState& client, Arguments patterns, std::string& reply);
void write_time(const ClientState& client, std::string& reply);

}  // namespace henge::cluster::session
