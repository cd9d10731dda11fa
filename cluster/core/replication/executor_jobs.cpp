// The requests that run in the background: scans and checks.
#include "cluster/core/commands/scan_page.hpp"
#include "cluster/core/replication/executor.hpp"

namespace henge::cluster {

void Executor::start_scan(const Request& request, const PendingReply& reply_to) {
  const auto started = commands::start_scan(request, view_.wall_time);
  if (!started) return reply_to.send(net::error_reply("ERR " + started.error().message));
  const std::shared_ptr<commands::PageScan>& scan = *started;
  const std::uint64_t id = copy_.next_round();
  jobs_->emplace(id, BackgroundJob{reply_to});
  if (request.access == Access::clear) clear_job_ = id;
  copy_.store().commit();
  scan->start(
      copy_.store().storage(), copy_.partition(), copy_.log().head(),
      [scan](engine::Key key, std::string_view record) { return scan->visit(key, record); },
      [this, scan, id, access = request.access, started_at = view_.wall_time,
       jobs = std::weak_ptr(jobs_)](const Result<void>& scanned) {
        if (jobs.expired()) return;
        if (clear_job_ == id) clear_job_.reset();
        const auto job = jobs_->extract(id);
        if (job.empty()) return;
        copy_.wake();
        if (!scanned) return fail_to_read(job.mapped().reply_to, scanned.error());
        if (refuse(access, job.mapped().reply_to)) return;
        // By a later time it might erase a key that a newer intent has found live.
        Keyspace keys(records_, started_at, shared_.keyspace_scratch);
        scan->finish(keys, shared_.reply);
        shared_.counters.expired += keys.counts().expired;
        if (access == Access::clear || keys.counts().expired > 0)
          participant_.locks().release_all_leases();
        conclude(keys, changes_data(access), job.mapped().reply_to);
      });
}

void Executor::start_check(bool repair, const PendingReply& reply_to) {
  copy_.store().commit();
  const std::uint64_t id = copy_.next_round();
  BackgroundJob job{.reply_to = reply_to, .awaited = {view_.self}, .repair = repair};
  for (Follower& follower : followers_) {
    if (!follower.in_sync()) continue;
    follower.advance({.retain = true});
    if (!follower.sent_everything()) return fail(reply_to, false, "a copy is catching up");
    follower.send(DigestRequest{id, copy_.log().head(), view_.wall_time});
    job.awaited.insert(follower.id());
  }
  jobs_->emplace(id, std::move(job));
  copy_.store().storage().digest(
      copy_.partition(), view_.wall_time,
      [this, id, jobs = std::weak_ptr(jobs_)](const Result<std::uint64_t>& value) {
        if (!jobs.expired()) on(view_.self, {id, value ? std::optional(*value) : std::nullopt});
      });
}

void Executor::on(MemberId from, const Digest& digest) {
  const auto found = jobs_->find(digest.id);
  if (found == jobs_->end() || found->second.awaited.erase(from) == 0) return;
  BackgroundJob& job = found->second;
  job.digests[from] = digest.value;
  if (digest.elsewhere) {
    fail(job.reply_to, false, "a copy is catching up");
  } else if (job.awaited.empty()) {
    finish_check(job);
  } else {
    return;
  }
  jobs_->erase(found);
  copy_.wake();
}

void Executor::finish_check(const BackgroundJob& job) {
  std::string names;
  std::size_t count = 0;
  const std::optional<std::uint64_t> own = job.digests.at(view_.self);
  for (const auto& [member, value] : job.digests) {
    // A primary that cannot read its copy is no witness against the others.
    if (value && (value == own || !own)) continue;
    net::write_bulk(names, view_.map.name_of(member));
    ++count;
    Follower* follower = followers_.find(member);
    if (job.repair && own && follower != nullptr) follower->on_mismatch();
  }
  std::string reply;
  net::write_array(reply, count);
  job.reply_to.send(reply + names);
}

}  // namespace henge::cluster
