#include "cluster/core/services/queries.hpp"

#include <algorithm>

#include "cluster/core/commands/dump.hpp"
#include "cluster/core/commands/errors.hpp"

namespace henge::cluster {

void Queries::ask(MemberId member, Query::Body body, Caller& caller, std::uint64_t ticket) {
  const Asked asked{member, {&caller, ticket, view_.now + view_.config.request_timeout}};
  if (stopped_ || (member != view_.self && !peers_.speaks_protocol_2(member, Lane::data)))
    return fail(asked);
  Query query{++last_id_, std::move(body)};
  asked_.emplace(query.id, asked);
  member == view_.self ? on(member, query) : peers_.send(member, Lane::data, std::move(query));
}

void Queries::on(MemberId from, const Query& query) {
  if (const auto* page = std::get_if<SnapshotPage>(&query.body))
    return read_page(from, query.id, *page);
  if (const auto* read = std::get_if<MemberRead>(&query.body))
    return reads_.run(from, query.id, *read);
  const auto* validation = std::get_if<Validation>(&query.body);
  answer(from, query.id, validation == nullptr || is_valid(*validation) ? ":1\r\n" : ":0\r\n");
}

bool Queries::is_valid(const Validation& validation) {
  return std::ranges::all_of(validation.parts, [&](const Validation::Part& part) {
    Primary* primary =
        raw(part.partition) < view_.partitions.count ? replicas_.primary(part.partition) : nullptr;
    return primary != nullptr && primary->serves(Access::read) &&
           primary->executor().participant().unchanged(part.reads, validation.holder);
  });
}

void Queries::read_page(MemberId from, std::uint64_t id, const SnapshotPage& page) {
  const auto started =
      commands::start_dump(page.cursor, view_.wall_time, commands::DumpForm::records);
  if (!started || page.cursor == commands::outer_cursor)
    return answer(from, id, net::error_reply("ERR invalid cursor"));
  const std::shared_ptr<commands::PageScan>& scan = *started;
  engine::Storage::Visitor visit;
  if (!page.keep_only)
    visit = [scan](engine::Key key, std::string_view record) { return scan->visit(key, record); };
  scan->start(storage_, page.partition, {}, std::move(visit),
              [=, this](const Result<void>& scanned) {
                std::string reply;
                if (scanned) {
                  Keyspace unused(replicas_.shared().workspace, view_.wall_time,
                                  replicas_.shared().keyspace_scratch);
                  scan->finish(unused, reply);
                } else {
                  net::write_error(reply, "ERR " + scanned.error().message);
                }
                answer(from, id, reply);
              });
}

void Queries::answer(MemberId to, std::uint64_t id, std::string_view reply) {
  to == view_.self ? on(to, QueryReply{id, reply})
                   : peers_.send(to, Lane::data, QueryReply{id, reply});
}

void Queries::on(MemberId from, const QueryReply& reply) {
  const auto found = asked_.find(reply.id);
  if (found == asked_.end() || found->second.member != from) return;
  asked_.extract(found).mapped().reply_to.send(
      reply.reply.empty() ? net::error_reply(commands::malformed_reply) : reply.reply);
}

void Queries::on_link_change(MemberId peer) {
  std::erase_if(asked_, [&](const auto& entry) {
    if (entry.second.member == peer) fail(entry.second);
    return entry.second.member == peer;
  });
}

void Queries::stop() {
  stopped_ = true;
  fail_until(Instant::max());
}

void Queries::fail_until(Instant deadline) {
  while (!asked_.empty() && asked_.begin()->second.reply_to.deadline <= deadline) {
    fail(asked_.extract(asked_.begin()).mapped());
  }
}

void Queries::fail(const Asked& asked) {
  asked.reply_to.send(
      net::error_reply(fmt::format("TRYAGAIN {} did not answer", view_.map.name_of(asked.member))));
}

}  // namespace henge::cluster
