#include "cluster/scripting/lua_engine.hpp"

#include <fmt/core.h>

#include <list>
#include <optional>
#include <unordered_map>

#include "cluster/scripting/interpreter.hpp"

namespace henge::scripting {
namespace {

using cluster::Arguments;
using cluster::commands::Call;

// Beyond these, the scripts that were used least recently are forgotten.
constexpr std::size_t max_scripts = 10'000;
constexpr std::size_t max_source_bytes = std::size_t{16} << 20;
constexpr std::size_t sha1_digits = 40;

/// A nanosecond of a script counts as a byte of its request's work. That ends the node's turn after
/// long scripts, and bounds a transaction of many.
constexpr std::size_t max_work_before_a_script = std::size_t{1} << 30;

class LuaEngine final : public cluster::ScriptEngine {
 public:
  explicit LuaEngine(EngineEvents events) : events_(std::move(events)) {}

  Result<std::string> load(std::string_view source) override {
    const auto script = remember(source);
    if (!script) return script.error();
    return (*script)->sha1;
  }

  std::shared_ptr<const std::string> find(std::string_view sha1) override {
    if (sha1.size() != sha1_digits) return nullptr;
    lower_case_ = sha1;
    for (char& digit : lower_case_) {
      if (digit >= 'A' && digit <= 'F') digit = static_cast<char>(digit - 'A' + 'a');
    }
    const auto found = by_sha1_.find(lower_case_);
    return found == by_sha1_.end() ? nullptr : use(found->second)->source;
  }

  void flush() override {
    by_sha1_.clear();
    by_source_.clear();
    scripts_.clear();
    source_bytes_ = 0;
    interpreter_.reset();
  }

  void run(std::string_view source, Arguments keys, Arguments values, Call& call) override {
    if (call.keys().counts().bytes_touched > max_work_before_a_script) {
      call.keys().fail({Errc::invalid_argument,
                        "the scripts of a transaction may run for about a second in all, so it "
                        "was stopped and has changed nothing"});
      return call.reply().null();
    }
    const auto found = remember(source, &call.keys());
    if (!found) return call.fail(found.error().message);
    const Script& script = **found;
    if (script.writes == Script::Writes::some && !cluster::changes_data(call.command().access))
      return call.fail("ERR Can not execute a script with write flag using *_ro command.");

    interpreter().run(script, keys, values, call);
    const Meter& meter = interpreter_->meter();
    call.keys().add_work(meter.time_spent().count());
    if (meter.stopped() != Stop::none) call.reply().null();
    // A run that is going to be repeated reports nothing.
    if (call.keys().unread() == 0 && meter.stopped() != Stop::discarded) {
      for (const auto& [level, line] : interpreter_->log())
        events_.log(level, fmt::format("script {}: {}", script.sha1, line));
      if (auto cap = report_cap(script))
        call.keys().fail({Errc::invalid_argument, *std::move(cap)});
    }
    if (interpreter_->worn()) interpreter_.reset();
  }

 private:
  using Scripts = std::list<Script>;

  Interpreter& interpreter() { return interpreter_ ? *interpreter_ : interpreter_.emplace(); }

  const Script* use(Scripts::iterator script) {
    scripts_.splice(scripts_.begin(), scripts_, script);
    return &*script;
  }

  /// The time for compiling is added to the work of `keys`, if there are any.
  Result<const Script*> remember(std::string_view source, cluster::Keyspace* keys = nullptr) {
    // A call looks for its script twice, and comparing is quicker than hashing.
    if (!scripts_.empty() && *scripts_.front().source == source) return &scripts_.front();
    if (const auto found = by_source_.find(source); found != by_source_.end())
      return use(found->second);

    auto script = Script::of(source, ++last_id_);
    if (!script) return script.error();
    std::string error = interpreter().compile(*script);
    if (keys != nullptr) keys->add_work(interpreter_->meter().time_spent().count());
    if (const auto cap = report_cap(*script)) error = "ERR " + *cap;
    if (interpreter_->worn()) interpreter_.reset();
    if (!error.empty()) return Error{Errc::invalid_argument, std::move(error)};

    source_bytes_ += source.size();
    while (scripts_.size() >= max_scripts || source_bytes_ > max_source_bytes) forget_oldest();
    const Script& added = scripts_.emplace_front(*std::move(script));
    by_source_.emplace(*added.source, scripts_.begin());
    by_sha1_.emplace(added.sha1, scripts_.begin());
    return &added;
  }

  void forget_oldest() {
    const Script& oldest = scripts_.back();
    by_source_.erase(*oldest.source);
    by_sha1_.erase(oldest.sha1);
    source_bytes_ -= oldest.source->size();
    scripts_.pop_back();
  }

  /// Gives the error, without its class, if the interpreter has just met a cap.
  std::optional<std::string> report_cap(const Script& script) {
    const Stop stop = interpreter_->meter().stopped();
    if (stop != Stop::time && stop != Stop::memory) return std::nullopt;
    const std::string excess = stop == Stop::time
                                   ? fmt::format("ran for more than {} ms", max_time.count())
                                   : fmt::format("needed more than {} MiB", max_memory >> 20);
    events_.stopped(fmt::format("stopped script {}, which {}", script.sha1, excess));
    return fmt::format("the script {}, so it was stopped and has changed nothing", excess);
  }

  EngineEvents events_;
  /// Made when it is first needed.
  std::optional<Interpreter> interpreter_;
  Scripts scripts_;  ///< The one that was used last comes first.
  std::unordered_map<std::string_view, Scripts::iterator> by_source_;
  std::unordered_map<std::string_view, Scripts::iterator> by_sha1_;
  std::size_t source_bytes_ = 0;
  std::uint64_t last_id_ = 0;
  std::string lower_case_;
};

}  // namespace

std::unique_ptr<cluster::ScriptEngine> make_lua_engine(EngineEvents events) {
  return std::make_unique<LuaEngine>(std::move(events));
}

}  // namespace henge::scripting
