// What has moved between two settled states of a cluster.
#pragma once

#include "henge/testing.hpp"

namespace henge::testing {

Report compare(const Status& before, Status after);

}  // namespace henge::testing
