// Peer messages, and what transactions put in them and store: what decodes has one encoding, which
// decodes to the same.
#include <string>

#include "cluster/core/peers/messages.hpp"
#include "cluster/core/replication/intents.hpp"
#include "net/codec.hpp"
#include "tests/fuzz/fuzz.hpp"

namespace henge::test {
namespace {

template <class T>
void decode_as(std::string_view input) {
  T value{};
  if (!net::Decoder(input).read(value)) return;
  const std::string bytes = net::encoded(value);
  const auto again = net::decoded<T>(bytes);
  require(again && net::encoded(*again) == bytes);
}

}  // namespace

void fuzz(std::string_view input) {
  decode_as<cluster::Step>(input);
  decode_as<cluster::StepReply>(input);
  decode_as<cluster::MemberReadReply>(input);
  decode_as<cluster::Intent>(input);
  decode_as<cluster::Decision>(input);
  for (cluster::Message message; cluster::take_message(input, message);) {
    std::string first;
    cluster::append_message(message, first);
    std::string_view rest = first;
    require(cluster::take_message(rest, message) && rest.empty());
    std::string second;
    cluster::append_message(message, second);
    require(first == second);
  }
}

}  // namespace henge::test
