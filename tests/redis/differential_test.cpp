// The same seeded commands go to a real redis-server and to a Henge cluster that is rebalancing,
// and every reply is compared byte for byte. HENGE_SEED chooses another seed. A Redis newer
// than 7.0 is spared the few commands whose replies have changed since.
#include <sys/socket.h>
#include <boost/algorithm/string/replace.hpp>
#include "tests/support/catch.hpp"

#include <array>
#include <cstdlib>
#include <set>
#include <span>

#include "net/resp/writer.hpp"
#include "tests/redis/fixture.hpp"
#include "tests/redis/random_commands.hpp"

namespace henge::test {
namespace {

using net::is_word;

/// Gives replies unparsed, as RESP2 and RESP3 differ in ways that parsing hides.
class RawConnection : public Connection {
 public:
  using Connection::Connection;

  std::string receive_raw() {
    while (true) {
      std::string_view rest = unread_;
      if (const auto reply = net::take_reply(rest)) {
        std::string bytes(*reply);
        unread_.erase(0, bytes.size());
        return bytes;
      }
      std::array<char, 4096> piece;
      const auto size = ::recv(descriptor(), piece.data(), piece.size(), 0);
      if (size <= 0) FAIL("the server did not reply");
      unread_.append(piece.data(), size);
    }
  }

 private:
  std::string unread_;
};

/// A reply's elements, in order of the groups of `size` that they make.
std::multiset<std::string> groups(const net::Reply& reply, std::size_t size) {
  std::multiset<std::string> found;
  for (std::size_t i = 0; i < reply.elements.size(); i += size) {
    found.insert(size == 1 ? show(reply.elements[i])
                           : show(reply.elements[i]) + '=' + show(reply.elements.at(i + 1)));
  }
  return found;
}

bool is_one_of(std::string_view name, std::initializer_list<std::string_view> names) {
  return std::ranges::any_of(names, [&](std::string_view each) { return is_word(name, each); });
}

/// Whether two replies that are not equal differ only as they must.
bool equivalent(const Strings& command, std::string ours, const std::string& theirs) {
  const std::string_view name = command[0];
  const auto our = net::parse_reply(ours).value();
  const auto their = net::parse_reply(theirs).value();
  const bool same_shape = ours[0] == theirs[0] && our.kind == their.kind &&
                          our.kind != net::Reply::Kind::error &&
                          our.elements.size() == their.elements.size();
  if (is_one_of(name, {"srandmember", "hrandfield", "zrandmember"})) return same_shape;
  if (same_shape && !our.elements.empty()) {
    if (is_one_of(name,
                  {"keys", "hkeys", "hvals", "smembers", "sunion", "sinter", "sdiff", "spop"}))
      return groups(our, 1) == groups(their, 1);
    if (is_word(name, "hgetall")) return groups(our, 2) == groups(their, 2);
    if (is_one_of(name, {"scan", "sscan", "hscan", "zscan"})) {
      const std::size_t size = is_one_of(name, {"hscan", "zscan"}) ? 2 : 1;
      return our.elements[0] == their.elements[0] &&
             groups(our.elements[1], size) == groups(their.elements[1], size);
    }
  }
  if (our.integer > 0 && their.integer > 0) {
    const bool relative =
        command.size() > 1 && command[1].starts_with(RandomCommands::relative_prefix);
    const auto apart = std::abs(our.integer - their.integer);
    if (is_word(name, "ttl") || (relative && is_word(name, "expiretime"))) return apart <= 60;
    if (is_word(name, "pttl") || (relative && is_word(name, "pexpiretime"))) return apart <= 60'000;
  }
  // Henge adds the figure to this limit's name.
  constexpr std::string_view figure = " of 64 MiB";
  for (auto at = ours.find(figure); at != std::string::npos; at = ours.find(figure)) {
    ours.erase(at, figure.size());
  }
  return ours == theirs;
}

/// Whether Redis 8.0 may answer it differently from 7.0, whose replies Henge gives.
bool depends_on_version(const Strings& command) {
  const std::string_view name = command[0];
  const auto after = [&](std::string_view option) {
    const auto found =
        std::ranges::find_if(command, [&](const auto& word) { return is_word(word, option); });
    return std::span(found == command.end() ? found : found + 1, command.end());
  };
  // It leaves out its reply to a failed AUTH if others are still unsent, as in a transaction.
  if (is_word(name, "auth")) return true;
  // It checks a range before it looks for the key.
  if (is_word(name, "bitcount")) return command.size() > 2;
  if (is_word(name, "bitpos")) return command.size() > 3;
  // It has one more option, and another text for an error.
  if (is_one_of(name, {"zrank", "zrevrank"})) return command.size() > 3;
  if (is_word(name, "xread")) return after("streams").size() % 2 != 0;
  // It finds elements at an index of 19 digits, and at a negative offset.
  if (is_word(name, "lset")) return command.size() > 2 && command[2].size() >= 19;
  return !after("limit").empty() && after("limit").front().starts_with('-');
}

/// Redis 8.0 keeps the sign of a score of zero in places where 7.0 drops it.
std::string without_negative_zeros(const std::string& reply) {
  using boost::algorithm::replace_all_copy;
  return replace_all_copy(replace_all_copy(reply, ",-0\r\n", ",0\r\n"), "$2\r\n-0\r\n",
                          "$1\r\n0\r\n");
}

/// A connection to each server, in the same state.
struct Pair {
  Pair(const std::string& henge_address, const std::string& redis_address)
      : henge(henge_address), redis(redis_address) {}

  void choose_protocol(const std::string& version) {
    for (RawConnection* connection : {&henge, &redis}) {
      connection->send({"HELLO", version});
      connection->receive_raw();
    }
  }

  /// Returns how many replies were not errors.
  std::size_t compare(std::vector<Strings> pipeline) {
    if (!is_7_0) std::erase_if(pipeline, depends_on_version);
    for (const Strings& command : pipeline) henge.send(command);
    std::string transcript;
    std::size_t successes = 0;
    for (const Strings& command : pipeline) {
      std::string ours = henge.receive_raw();
      redis.send(command);
      std::string theirs = redis.receive_raw();
      if (!is_7_0) {
        ours = without_negative_zeros(ours);
        theirs = without_negative_zeros(theirs);
      }
      for (const auto& word : command) transcript += '"' + word.substr(0, 60) + "\" ";
      transcript += "-> " + theirs.substr(0, 200);
      if (ours != theirs && !equivalent(command, ours, theirs)) {
        FAIL(transcript << "but Henge replied " << ours);
      }
      successes += ours.starts_with('-') ? 0 : 1;
    }
    return successes;
  }

  RawConnection henge;
  RawConnection redis;
  const bool is_7_0 = contains(redis({"INFO", "server"}), "redis_version:7.0.");
};

TEST_CASE("random commands get Redis's replies from three nodes during a rebalance") {
  const char* chosen = std::getenv("HENGE_SEED");
  const auto seed = static_cast<std::uint32_t>(chosen != nullptr ? std::stoul(chosen) : 1);
  const bool on_collections = GENERATE(false, true);
  CAPTURE(seed, on_collections);

  Cluster cluster;
  cluster.grow({"a", "b", "c"});
  const std::string address = free_address();
  const Process redis({"redis-server", "--bind", "127.0.0.1", "--port", port_of(address), "--save",
                       "", "--hz", "500", "--dir", cluster.files().path().string()});
  REQUIRE(eventually([&] { return listening(address); }));
  std::deque<Pair> pairs;
  for (const auto& node : cluster.addresses()) pairs.emplace_back(node, address);

  RandomCommands commands(seed, on_collections);
  Churn churn(cluster);
  std::size_t sent = 0;
  std::size_t successes = 0;
  for (std::size_t round = 0; sent < 20'000 || churn.done() < 2; ++round) {
    churn.step();
    std::vector<Strings> pipeline;
    while (pipeline.size() < 50) std::ranges::move(commands.next(), std::back_inserter(pipeline));
    Pair& pair = pairs[round % pairs.size()];
    pair.choose_protocol(round % 2 == 0 ? "2" : "3");
    successes += pair.compare(pipeline);
    sent += pipeline.size();
  }
  churn.finish();
  CHECK(successes > sent / 2);
  CHECK(cluster.henge({"check"}).status == 0);
}

}  // namespace
}  // namespace henge::test
