// Stored records: one that decodes means the same when it is stored again.
#include <string>

#include "engine/record.hpp"
#include "tests/fuzz/fuzz.hpp"

namespace henge::test {

void fuzz(std::string_view input) {
  const auto record = engine::decode_record(input);
  if (!record) return;
  std::string stored;
  engine::encode_record(*record, stored);
  const auto again = engine::decode_record(stored).value();
  require(again.type == record->type && again.expires_at == record->expires_at &&
          again.stamp == record->stamp && again.value == record->value);
}

}  // namespace henge::test
