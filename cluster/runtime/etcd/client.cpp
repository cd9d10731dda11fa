#include "cluster/runtime/etcd/client.hpp"

#include <fmt/format.h>
#include <boost/asio/redirect_error.hpp>
#include <boost/asio/steady_timer.hpp>

#include <map>

#include "cluster/runtime/etcd/endpoint.hpp"
#include "net/base64.hpp"

namespace henge::etcd {
namespace {

namespace json = boost::json;
using Clock = std::chrono::steady_clock;

/// After this long with no answer, the request goes to the next member as well. A member that is
/// paused says nothing, and nor do the others about a request that they passed to a lost leader.
constexpr std::chrono::milliseconds head_start{250};

std::string txn(const std::string& key, std::string_view condition, std::string_view success) {
  return fmt::format(R"({{"compare":[{{"key":"{0}","result":"EQUAL",{1}}}],"success":[{2}],)"
                     R"("failure":[{{"request_range":{{"key":"{0}"}}}}]}})",
                     net::to_base64(key), condition, success);
}

/// Revision 0 is that of a key that does not exist.
std::string is_at(std::string_view revision) {
  return fmt::format(R"("target":"MOD","mod_revision":"{}")", revision);
}

bool succeeded(const json::value& answer) {
  const json::value* flag = find_at(answer, "/succeeded");
  return flag != nullptr && *flag == true;
}

Reading reading_of(const json::value& pair) {
  Reading reading{net::from_base64(text_at(pair, "/value")),
                  std::string(text_at(pair, "/mod_revision"))};
  if (!reading.value || reading.revision.empty() ||
      reading.revision.find_first_not_of("0123456789") != std::string::npos) {
    throw net::Failure(Errc::io, "etcd's answer is malformed");
  }
  return reading;
}

/// From a txn whose condition failed.
Reading found_in(const json::value& answer) {
  const json::value* range = find_at(answer, "/responses/0/response_range");
  if (range == nullptr) throw net::Failure(Errc::io, "etcd's answer is malformed");
  const json::value* pair = find_at(*range, "/kvs/0");
  return pair != nullptr ? reading_of(*pair) : Reading{};
}

}  // namespace

/// One request, sent to member after member until any answers. The losers may outlive the client.
struct Client::Race {
  Race(net::Loop& loop, std::string text) : request(std::move(text)), alarm(loop.context()) {}

  static net::Task<> run(std::shared_ptr<Race> race, std::shared_ptr<Endpoint> endpoint,
                         std::size_t place) {
    json::value answer = co_await endpoint->call("/v3/kv/txn", race->request, race->sent);
    if (race->winner) co_return;
    race->winner = place;
    race->answer = std::move(answer);
  }

  std::string request;
  boost::asio::steady_timer alarm;
  unsigned sent = 0;
  std::size_t failures = 0;
  std::map<std::size_t, Error> errors;
  std::optional<std::size_t> winner;
  json::value answer;
};

Client::Client(net::Loop& loop, const std::vector<std::string>& urls,
               const EtcdCredentials& credentials)
    : loop_(loop) {
  for (const std::string& url : urls) {
    endpoints_.push_back(std::make_shared<Endpoint>(loop, url, credentials));
  }
}

void Client::enter(const std::shared_ptr<Race>& race, std::size_t place) {
  net::spawn(loop_, Race::run(race, endpoints_[place], place),
             [race, place](const Result<void>& outcome) {
               if (!outcome) {
                 ++race->failures;
                 race->errors.insert_or_assign(place, outcome.error());
               }
               race->alarm.cancel();
             });
}

net::Task<std::shared_ptr<Client::Race>> Client::transact(std::string request) {
  auto race = std::make_shared<Race>(loop_, std::move(request));
  const std::size_t count = endpoints_.size();
  const std::size_t first = preferred_;
  const auto deadline = Clock::now() + call_timeout;
  std::size_t entered = 0;
  while (!race->winner && Clock::now() < deadline &&
         (entered < count || race->failures < entered)) {
    // Woken early by a failure, it goes on at once only to a member that it has not tried.
    if (entered < count || Clock::now() >= race->alarm.expiry()) {
      enter(race, (first + entered++) % count);
      race->alarm.expires_after(head_start);
    }
    boost::system::error_code woken;
    co_await race->alarm.async_wait(boost::asio::redirect_error(boost::asio::use_awaitable, woken));
  }
  if (race->winner != preferred_) end_watch();
  if (race->winner) {
    preferred_ = *race->winner;
    co_return race;
  }

  Error error{Errc::io, "cannot use etcd"};
  for (std::size_t place = 0; place < count; ++place) {
    const Error silence{Errc::io, "no answer in time"};
    const Error& own = race->errors.try_emplace(place, silence).first->second;
    if (own.code != Errc::io) error.code = own.code;
    error.message +=
        fmt::format("{} at {}: {}", place == 0 ? "" : ";", endpoints_[place]->url(), own.message);
  }
  throw net::Failure(error);
}

net::Task<> Client::read(const std::string& key, Reading& reading) {
  const std::string request = txn(key, is_at(reading.revision), "");
  const auto race = co_await transact(request);
  if (!succeeded(race->answer)) reading = found_in(race->answer);
}

net::Task<Replacement> Client::replace(const std::string& key, const Value& expected,
                                       const std::string& value) {
  const std::string request =
      txn(key,
          expected ? fmt::format(R"("target":"VALUE","value":"{}")", net::to_base64(*expected))
                   : is_at("0"),
          fmt::format(R"({{"request_put":{{"key":"{}","value":"{}"}}}})", net::to_base64(key),
                      net::to_base64(value)));
  const auto race = co_await transact(request);
  Replacement replacement;
  replacement.done = succeeded(race->answer);
  replacement.repeated = race->sent > 1;
  if (!replacement.done) replacement.found = found_in(race->answer).value;
  co_return replacement;
}

/// etcd checks the quota and the permissions for a write even if its condition fails.
net::Task<> Client::try_writing(const std::string& key) {
  const std::string request =
      fmt::format(R"({{"compare":[{{"key":"{0}","result":"EQUAL",{1}}}],)"
                  R"("success":[{{"request_put":{{"key":"{0}","value":"{0}"}}}}]}})",
                  net::to_base64(key), is_at("-1"));
  co_await transact(request);
}

void Client::set_password(const std::string& password) {
  for (const auto& endpoint : endpoints_) endpoint->set_password(password);
}

net::Task<> Client::watch(const std::string& key, std::function<void(const Value&)> take) {
  const std::string request =
      fmt::format(R"({{"create_request":{{"key":"{}"}}}})", net::to_base64(key));
  const std::function<void(const json::value&)> unpack = [&take](const json::value& result) {
    const json::value* events = find_at(result, "/events");
    if (events == nullptr || !events->is_array()) return take(std::nullopt);
    for (const json::value& event : events->get_array()) {
      const json::value* pair = find_at(event, "/kv");
      const bool deleted = pair == nullptr || text_at(event, "/type") == "DELETE";
      take(deleted ? std::nullopt : reading_of(*pair).value);
    }
  };
  if (endpoints_.empty()) throw net::Failure(Errc::io, "etcd has no URL");
  co_await endpoints_[preferred_]->watch(request, unpack);
}

void Client::end_watch() {
  for (const auto& endpoint : endpoints_) endpoint->end_watch();
}

}  // namespace henge::etcd
