#include "cluster/core/session/coordinator.hpp"

#include <algorithm>

#include "cluster/core/commands/errors.hpp"
#include "net/codec.hpp"

namespace henge::cluster::session {
namespace {

using Kind = Step::Kind;
using Verdict = StepReply::Verdict;

/// Each may find more records to read, as it goes down a collection's tree.
constexpr unsigned max_local_tries = 12;
/// However long they take, so that a very large transaction gets its turn with the locks.
constexpr unsigned min_tries = 3;
/// A piece of this size is worth more as the home's, which is written only once, than a hop.
constexpr std::size_t large_piece_bytes = 4096;
/// What its primaries allow a transaction for each byte, beyond their usual patience.
constexpr std::chrono::nanoseconds time_per_byte{100};

}  // namespace

Coordinator::Coordinator(ClientState& client, const commands::Command& command,
                         const Request& request, const Coordination& how)
    : client_(client),
      services_(client.services),
      command_(command),
      request_(request),
      how_(how),
      seed_(services_.shared.new_id()),
      holder_(how.holder != 0 ? how.holder : seed_),
      deadline_(services_.view.now + services_.view.config.request_timeout) {
  ++services_.coordinators;
  if (how.holder == 0) return;
  how_.may_be_local = false;
  commands::for_each_named_key(command, *request_, [&](engine::Key key) {
    add_key(partition_of(key, services_.view.partitions), key.hash);
  });
  for (const auto& [partition, keys] : keys_) {
    if (!how.locks_first) engaged_.push_back(partition);
  }
}

Coordinator::~Coordinator() {
  if (stage_ == Stage::commit)
    services_.resolver.ask_home({id_, holder_, home_, std::exchange(engaged_, {})});
  release();
  if (stage_ == Stage::pause || stage_ == Stage::next_turn) services_.alarms.close(seed_);
  --services_.coordinators;
}

void Coordinator::advance(Answers answers, Job& job, std::string& reply) {
  job_ = &job;
  reply_ = &reply;
  switch (stage_) {
    case Stage::pause:
      services_.alarms.close(seed_);
      stage_ = Stage::start;
      if (answers[0].starts_with('-')) return end_with(answers[0]);
      [[fallthrough]];
    case Stage::start:
      return how_.may_be_local ? run_locally() : begin_try();
    case Stage::next_turn:
      services_.alarms.close(seed_);
      return answers[0].starts_with('-') ? end_with(answers[0]) : run_fetched();
    case Stage::local_run:
      return end_with(answers[0]);
    case Stage::validation:
      return std::ranges::count(answers, ":1\r\n") == std::ssize(answers) ? finish() : retry(true);
    default:
      break;
  }
  if (!take_votes(answers)) return;
  if (stage_ == Stage::warm_up) return run_locally();
  if (stage_ == Stage::lock) return lock_next();
  if (stage_ == Stage::read) return split_ ? validate() : run_fetched();
  stage_ == Stage::prepare ? commit() : finish();
}

// A node that has all the partitions, and no other copy of them.

void Coordinator::run_locally() {
  using Outcome = LocalTransactions::Outcome;
  LocalTransactions& local = services_.local_transactions;
  const PendingReply answer = job_->await_any(true);
  const Outcome outcome = local.run(*request_, false, seed_, *answer.caller, answer.ticket);
  if (outcome == Outcome::answered) {
    stage_ = Stage::local_run;
    return;
  }
  job_->withdraw();
  how_.may_be_local = outcome == Outcome::not_yet && ++local_tries_ < max_local_tries;
  if (!how_.may_be_local) return begin_try();

  // These reads wait for the disk, for locks, and for the client's earlier commands.
  const RecordMap missing = local.workspace().misses();
  std::map<Partition, Step> steps;
  for (const Place& place : local.workspace().touched())
    steps[place.partition].keys.push_back(place.hash);
  for (const RecordMap::Entry& each : missing.entries()) {
    steps[each.owner.partition].records.push_back({each.bytes, each.hash, each.owner.hash});
  }
  local.workspace().clear();
  if (steps.empty()) return pause();
  stage_ = Stage::warm_up;
  asked_.clear();
  for (auto& [partition, step] : steps) {
    step.kind = Kind::load;
    ask(partition, step);
  }
}

// One try.

void Coordinator::begin_try() {
  if (tries_++ == 0) split_ = Split::of(command_, *request_, services_.view.partitions);
  has_new_keys_ = false;
  how_.locks_first ? lock_next() : run();
}

void Coordinator::lock_next() {
  const auto next = engaged_.empty() ? keys_.begin() : keys_.upper_bound(engaged_.back());
  if (next == keys_.end()) return run();
  Step step{
      .kind = Kind::lock, .holder = holder_, .holding = !engaged_.empty(), .patience = patience()};
  if (how_.keeps_locks)
    step.patience = std::clamp(*how_.keeps_locks, step.patience,
                               services_.view.config.request_timeout + step.patience);
  step.keys.assign(next->second.begin(), next->second.end());
  stage_ = Stage::lock;
  asked_.clear();
  engaged_.push_back(next->first);
  ask(next->first, step);
}

void Coordinator::run() {
  stage_ = Stage::start;
  parts_.clear();
  if (!split_) {
    fetched_.emplace();
    return run_fetched();
  }
  for (const Split::Piece& piece : split_->pieces())
    parts_.emplace_hint(parts_.end(), piece.partition, Part{&piece});
  if (changes_data(request_->access)) return prepare();
  stage_ = Stage::read;
  asked_.clear();
  for (const auto& [partition, part] : parts_) ask(partition, step_for(Kind::read, partition));
}

void Coordinator::run_fetched() {
  if (services_.view.now > deadline_ + services_.view.config.request_timeout) {
    return end_with("-TRYAGAIN the records of the transaction did not come in time\r\n");
  }
  // A few bytes of script can take long, so a pipeline of them would hold up the whole node.
  if (services_.shared.budgets.turn.exceeded() && commands::runs_script(command_, *request_))
    return pause(Stage::next_turn);
  fetched_->run(services_, *request_, seed_);
  held_.set(client_, fetched_->bytes());
  const auto& shares = fetched_->shares();
  for (const auto& [partition, share] : shares) {
    parts_[partition];
    for (const std::uint64_t key : share.keys) add_key(partition, key);
  }
  if (!fetched_->complete()) {
    stage_ = Stage::read;
    asked_.clear();
    for (const auto& [partition, share] : shares) {
      if (!share.missing.empty()) ask(partition, step_for(Kind::read, partition));
    }
    return;
  }
  // A run that lacked records may have asked for some that the last one has no use for.
  std::erase_if(parts_, [&](const auto& entry) { return !shares.contains(entry.first); });
  for (auto& [partition, part] : parts_) {
    const auto is_unused = [&keys = shares.at(partition).keys](std::uint64_t key) {
      return !std::ranges::binary_search(keys, key);
    };
    if (part.reads) std::erase_if(part.reads->keys, is_unused);
  }
  fetched_->writes() ? prepare() : validate();
}

/// All reads came before all validations, so at some moment between them every value was current.
void Coordinator::validate() {
  if (parts_.size() <= 1) return finish();
  std::map<MemberId, Validation> by_member;
  for (auto& [partition, part] : parts_) {
    if (part.reads) by_member[part.member].parts.push_back({partition, std::move(*part.reads)});
  }
  if (by_member.empty()) return finish();
  stage_ = Stage::validation;
  for (auto& [member, validation] : by_member) {
    validation.holder = holder_;
    const PendingReply answer = job_->await_any();
    services_.queries.ask(member, std::move(validation), *answer.caller, answer.ticket);
  }
}

void Coordinator::prepare() {
  id_ = services_.resolver.new_id();
  home_ = choose_home();
  if (parts_.size() == 1) return commit();
  stage_ = Stage::prepare;
  asked_.clear();
  const bool had_leases = !engaged_.empty();
  for (const auto& [partition, part] : parts_) {
    if (partition == home_) continue;
    if (!had_leases || std::ranges::count(engaged_, partition) == 0) engaged_.push_back(partition);
    ask(partition, step_for(Kind::prepare, partition));
  }
}

void Coordinator::commit() {
  Step step = step_for(Kind::commit, home_);
  for (const auto& [partition, part] : parts_) {
    if (partition != home_) step.participants.push_back(partition);
  }
  stage_ = Stage::commit;
  committed_at_ = services_.view.now;
  asked_.clear();
  ask(home_, step);
}

/// The intents are applied afterwards. Until then they keep anyone from seeing what was before.
void Coordinator::finish() {
  if (stage_ == Stage::commit) {
    job_->note_write();
    std::erase(engaged_, home_);
    services_.resolver.apply({id_, holder_, home_, std::exchange(engaged_, {})}, committed_at_);
  }
  if (how_.keeps_locks) engaged_.clear();
  if (parts_.size() > 1) ++services_.shared.counters.commits;
  if (!split_) {
    for (const auto& [sharded, channel, message] : fetched_->publications())
      services_.broker.publish({sharded, channel, message});
    return end_with(fetched_->reply());
  }
  std::vector<std::string_view> replies;
  replies.reserve(parts_.size());
  for (const auto& [partition, part] : parts_) replies.emplace_back(part.reply);
  split_->merge(replies, *reply_);
  parts_.clear();
  end_with({});
}

// What goes wrong.

bool Coordinator::take_votes(Answers answers) {
  std::optional<Verdict> objection;
  std::string_view error;
  std::size_t bytes = 0;
  for (std::size_t i = 0; i < answers.size(); ++i) {
    auto vote = answers[i].starts_with('-') ? std::nullopt : net::decoded<StepReply>(answers[i]);
    const bool is_fetch = stage_ == Stage::read && !split_;
    if (!vote ||
        (is_fetch && vote->verdict == Verdict::yes && !fetched_->take(asked_[i], vote->reply))) {
      // A read that is too large would be so again, whatever has happened to its other pieces.
      if (stage_ == Stage::read && error.starts_with("-ERR")) continue;
      error = answers[i].starts_with('-') ? std::string_view(answers[i])
                                          : "-UNCERTAIN a peer sent a malformed reply\r\n";
    } else if (vote->verdict == Verdict::no) {
      // A guard that has failed would fail in any other try.
      end_with(vote->reply);
      return false;
    } else if (vote->verdict != Verdict::yes) {
      objection = vote->verdict;
      services_.resolver.skip_stamps(vote->ruled_out);
    } else if (stage_ >= Stage::read) {
      Part& part = parts_.at(asked_[i]);
      if (split_) {
        part.answer = std::move(answers[i]);
        part.reply = std::string_view(part.answer).substr(part.answer.size() - vote->reply.size());
      }
      if (stage_ == Stage::read) part.reads = std::move(vote->reads);
      part.member = MemberId{vote->member};
      bytes += part.reply.size();
    }
  }
  if (split_) held_.set(client_, bytes);

  const bool uncertain = error.starts_with("-UNCERTAIN");
  if (uncertain && stage_ == Stage::commit) {
    services_.resolver.ask_home({id_, holder_, home_, std::exchange(engaged_, {})});
  }
  if (!error.empty()) {
    (uncertain && stage_ != Stage::commit) ? retry(false) : end_with(error);
  } else if (objection == Verdict::foreign) {
    split_.reset();
    run();
  } else if (objection) {
    retry(true);
  }
  return error.empty() && !objection;
}

void Coordinator::retry(bool after_conflict) {
  Counters& counters = services_.shared.counters;
  if (after_conflict) ++counters.conflicts;
  stage_ = Stage::start;
  release();
  // An abort ends the holder's leases, so it must go ahead of the next try's.
  services_.resolver.advance();
  if (services_.view.now > deadline_ && tries_ >= min_tries) {
    ++counters.refused;
    return end_with("-TRYAGAIN the transaction did not get through in time\r\n");
  }
  ++counters.retries;
  commands::for_each_named_key(command_, *request_, [&](engine::Key key) {
    add_key(partition_of(key, services_.view.partitions), key.hash);
  });
  // If it has failed with all its locks, what was in its way needs time.
  const bool tries_the_same = std::exchange(how_.locks_first, true) && !has_new_keys_;
  tries_the_same || !after_conflict ? pause() : begin_try();
}

void Coordinator::pause(Stage stage) {
  stage_ = stage;
  services_.alarms.open(seed_);
  PendingReply answer = job_->await_any();
  answer.deadline = services_.view.now;
  services_.alarms.sleep(seed_, answer);
}

void Coordinator::end_with(std::string_view reply) {
  stage_ = Stage::done;
  reply_->append(reply);
  release();
}

void Coordinator::release() {
  if (!engaged_.empty())
    services_.resolver.abort({id_, holder_, home_, std::exchange(engaged_, {})});
}

// Steps.

Step Coordinator::step_for(Kind kind, Partition partition) {
  const bool alone = engaged_.empty() && kind != Kind::prepare;
  Step step{
      .kind = kind, .holder = holder_, .holding = !alone, .reads = parts_.at(partition).reads};
  if (kind != Kind::read) {
    step.id = id_;
    step.home = home_;
    step.patience = patience();
  }
  if (split_) return step;
  const FetchedRun::Share& share = fetched_->shares().at(partition);
  if (kind == Kind::read) {
    step.records = share.missing;
  } else {
    step.keys = share.keys;
    step.effects = share.effects;
  }
  return step;
}

void Coordinator::ask(Partition partition, const Step& step) {
  const bool writes = step.kind == Kind::prepare || step.kind == Kind::commit;
  const Split::Piece* piece =
      split_ && (writes || step.kind == Kind::read) ? parts_.at(partition).piece : nullptr;
  // A prepare that only locks is a write all the same, and one that a full disk allows.
  const bool takes_space = piece != nullptr
                               ? piece->access == Access::write
                               : request_->access == Access::write && !step.effects.empty();
  const Access access = !writes ? Access::read : takes_space ? Access::write : Access::erase;

  encoded_step_.clear();
  net::encode(step, encoded_step_);
  arguments_.assign({step_command, encoded_step_});
  if (piece != nullptr)
    arguments_.insert(arguments_.end(), piece->arguments.begin(), piece->arguments.end());
  asked_.push_back(partition);
  const PendingReply answer = job_->await_any(step.kind == Kind::commit);
  client_.gateway->submit(
      {partition, access, request_->resp3, arguments_, nullptr, {}, request_->database},
      *answer.caller, answer.ticket);
  recycle(encoded_step_);
}

Partition Coordinator::choose_home() const {
  const auto merit = [&](const auto& entry) {
    const auto& [partition, part] = entry;
    std::size_t bytes = 0;
    if (split_) {
      for (const std::string_view argument : part.piece->arguments) bytes += argument.size();
    } else {
      bytes = fetched_->shares().at(partition).effects.size();
    }
    return std::pair(bytes / large_piece_bytes,
                     services_.view.map[partition].primary == services_.view.self);
  };
  return std::ranges::max_element(parts_, {}, merit)->first;
}

/// It grows with each try, in case the last was given up for being slow.
Duration Coordinator::patience() const {
  const std::size_t bytes = request_.bytes() + (fetched_ ? fetched_->bytes() : 0);
  const Duration usual = services_.view.config.failure_timeout / 4 +
                         std::chrono::ceil<Duration>(time_per_byte * bytes);
  return std::min<Duration>(usual * std::min(tries_, 4U), std::chrono::minutes(5));
}

void Coordinator::add_key(Partition partition, std::uint64_t hash) {
  has_new_keys_ = keys_[partition].insert(hash).second || has_new_keys_;
}

}  // namespace henge::cluster::session
