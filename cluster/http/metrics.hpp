// A node's vitals in Prometheus's text format.
#pragma once

#include <string>

#include "cluster/http/vitals.hpp"

namespace henge::http {

std::string format_metrics(const Vitals& vitals);

}  // namespace henge::http
