// The handlers in the command table, each named after the plainest command that it serves. A
// handler may rely on the arity and the key sizes that its row declares, and gives exactly one
// reply.
#pragma once

#include "cluster/core/commands/table.hpp"

namespace henge::cluster::commands {

// strings.cpp
void get(Call& call);
void set(Call& call);
void setnx(Call& call);
void setex(Call& call);
void getset(Call& call);
void getdel(Call& call);
void getex(Call& call);
void delifeq(Call& call);
void mget(Call& call);
void mset(Call& call);
void msetnx(Call& call);
void append(Call& call);
void strlen(Call& call);
void getrange(Call& call);
void setrange(Call& call);

// lcs.cpp
void lcs(Call& call);

// bits.cpp
void setbit(Call& call);
void getbit(Call& call);
void bitcount(Call& call);
void bitpos(Call& call);
void bitop(Call& call);

// counters.cpp
void incr(Call& call);
void decr(Call& call);
void incrbyfloat(Call& call);

// keys.cpp
void del(Call& call);
void exists(Call& call);
void type(Call& call);
void rename(Call& call);
void renamenx(Call& call);
void copy(Call& call);
void move(Call& call);
void memory_usage(Call& call);

// expiry.cpp
void expire(Call& call);
void ttl(Call& call);
void persist(Call& call);

// batch.cpp
void run_batch(Call& call);
void stamp(Call& call);

// transact.cpp
void transact(Call& call);

// scripts.cpp
void eval(Call& call);
void evalsha(Call& call);

// upkeep.cpp
void find_orphans(Call& call);

// Each family of collections has its rows in its own file, beside its handlers.
std::span<const Command> hash_commands();
std::span<const Command> set_commands();
std::span<const Command> list_commands();
std::span<const Command> sorted_set_commands();
std::span<const Command> sorted_set_range_commands();
std::span<const Command> set_algebra_commands();
std::span<const Command> stream_commands();

}  // namespace henge::cluster::commands
