henge_library(henge_simulation tests/simulation)
target_link_libraries(henge_simulation PUBLIC henge_core henge_history)
henge_precompile(henge_simulation <random>)

# The program's main() is in the library, so a source given here replaces its twin in henge_core.
function(henge_simulator name)
  add_executable(${name} ${ARGN})
  target_link_libraries(${name} PRIVATE henge_simulation)
  henge_defaults(${name})
endfunction()

henge_simulator(henge_simulate main.cpp)
# The nodes' own allocator. A large cluster spends much of its time on copies of the map.
if(NOT CMAKE_CXX_FLAGS MATCHES "-fsanitize")
  pkg_check_modules(jemalloc REQUIRED QUIET IMPORTED_TARGET jemalloc)
  target_link_libraries(henge_simulate PRIVATE PkgConfig::jemalloc)
endif()
add_test(NAME "simulation: 1000 seeds of faults and changes break no promise"
         COMMAND henge_simulate run 1 1000)
# Rare runs. A change to the simulation may lead these seeds elsewhere.
add_test(NAME "simulation: a damaged primary goes on beside a copy that differs"
         COMMAND henge_simulate run 167143 1)
add_test(NAME "simulation: a subscription does not wait for a former member"
         COMMAND henge_simulate run 248509 1)
add_test(NAME "simulation: a seed replays exactly"
         COMMAND bash -c "set -e; one=$($0 replay 7); other=$($0 replay 7); [[ $one && $one == \"$other\" ]]"
                 $<TARGET_FILE:henge_simulate>)

add_library(henge_search OBJECT interleavings/explore.cpp)
target_link_libraries(henge_search PUBLIC henge_core)
henge_defaults(henge_search)
add_executable(henge_explore)
target_link_libraries(henge_explore PRIVATE henge_search)
henge_defaults(henge_explore)
add_test(NAME "simulation: no interleaving of votes chooses two maps for one epoch"
         COMMAND henge_explore)

# The rest runs code that is broken on purpose, which is nothing for a sanitizer.
if(CMAKE_CXX_FLAGS MATCHES "-fsanitize")
  return()
endif()

# Builds the simulation with one safeguard cut out of the real source. It must find the fault. A
# last argument is the seed to start from, which only saves time while that seed still shows it.
function(henge_mutant name file original replacement)
  set(source ${PROJECT_SOURCE_DIR}/${file})
  set_property(DIRECTORY APPEND PROPERTY CMAKE_CONFIGURE_DEPENDS ${source})
  file(READ ${source} text)
  string(REPLACE "${original}" "${replacement}" mutated "${text}")
  if(mutated STREQUAL text)
    message(FATAL_ERROR "${file} no longer has the safeguard `${original}`")
  endif()
  file(GENERATE OUTPUT ${name}.cpp CONTENT "${mutated}")
  henge_simulator(simulate_without_${name} ${CMAKE_CURRENT_BINARY_DIR}/${name}.cpp)
  string(REPLACE "_" " " safeguard ${name})
  set(test "simulation: it finds the fault when the ${safeguard} is taken out")
  list(APPEND ARGN 1)
  list(GET ARGN 0 first_seed)
  add_test(NAME ${test} COMMAND simulate_without_${name} run ${first_seed} 8000)
  set_tests_properties(${test} PROPERTIES PASS_REGULAR_EXPRESSION "broke a promise")
endfunction()

henge_mutant(lease_wait cluster/core/replication/secondary.cpp
  "if (view_.now < granted_until_ || !copy_.present()) return false;"
  "if (peers_.silence(primary_) > view_.config.failure_timeout / 4) return true;")
henge_mutant(term_check cluster/core/replication/replicas.cpp "message.term != slot.copy.term()" "false" 4112)
henge_mutant(wait_for_secondaries cluster/core/replication/executor.cpp
  "followers_.have(index) &&" "index == Index{raw(index)} &&")
henge_mutant(wait_for_the_sync cluster/core/replication/executor.cpp
  "copy_.store().durable(commit)" "commit + 1 > 0" 141)
henge_mutant(order_of_requests_behind_a_read cluster/core/routing/router.cpp
  "held_sources_.emplace_back(source, obstacle)" "held_sources_.emplace_back(~source, obstacle)")
henge_mutant(distrust_of_a_wrong_clock cluster/core/peers/wall_clock.cpp "if (!reference_) return own;" "return own;" 105)
henge_mutant(keeping_of_a_last_stale_copy cluster/core/replication/secondary.cpp
  "in_the_way && has_intact_copy(view_, peers_, copy_.partition())" "in_the_way" 458)
henge_mutant(use_of_the_freshest_stale_copy cluster/core/map/removal.cpp
  "freshest_stale_copy(map, partition, inventories)" "freshest_stale_copy(map, partition, {})" 166)
henge_mutant(distrust_of_a_suspect_survivor cluster/core/map/removal.cpp
  "best.state == CopyState::intact" "best.state <= CopyState::suspect" 508)
henge_mutant(ban_on_sending_a_flush_twice cluster/core/routing/router.cpp
  "write_follows || changes_data(pending.access)"
  "write_follows || (changes_data(pending.access) && pending.access != Access::clear)" 335)
henge_mutant(min_replicas_check_of_a_flush cluster/core/replication/executor.cpp
  "allows(access)" "access == Access::clear || allows(access)" 207)
henge_mutant(min_replicas_check_of_an_edit cluster/core/map/edits.cpp
  "now >= map.settings.min_replicas" "now > 0" 198)
henge_mutant(promise_check cluster/core/map/paxos.cpp "ballot < vote_.promised" "false")
henge_mutant(taking_over_of_an_accepted_map cluster/core/map/paxos.cpp
  "value_ = response.accepted->value;" "")
henge_mutant(sync_before_a_vote cluster/core/node/keeper.cpp
  "store_.save(vote_note, net::encoded(paxos_.vote()), respond);"
  "store_.storage().put_note(vote_note, net::encoded(paxos_.vote())); respond();" 67)
henge_mutant(distrust_of_a_keeper_with_a_damaged_log cluster/core/node/voting_right.cpp
  "(!lost_notes_ || view_.map.has_sole_keeper())" "true" 1498)
henge_mutant(validation_of_a_writer cluster/core/replication/executor_requests.cpp
  "step.reads && !participant_.unchanged(*step.reads, step.holder)" "false")
henge_mutant(validation_of_a_reader cluster/core/services/queries.cpp
  "is_valid(*validation)" "true")
henge_mutant(lock_check_of_a_read_by_member cluster/core/services/member_reads.cpp
  "participant.blocks({&place.hash, 1}, false)" "false")
henge_mutant(locking_of_an_intent cluster/core/replication/participant.cpp "locks_.pin(intent.keys);" "")
henge_mutant(durable_abort cluster/core/replication/participant.cpp "intents_.rule_out(id);" "")
henge_mutant(storing_of_an_abort cluster/core/replication/intents.cpp
  "marks_.ruled_out = id.stamp;\n  write_marks();" "marks_.ruled_out = id.stamp;" 1396)
henge_mutant(wait_for_intents_before_a_snapshot cluster/core/replication/executor_requests.cpp
  "step.kind == Kind::freeze && participant_.has_intents()" "false" 149)

# The search of interleavings must find the faults of the voting logic too.
foreach(name promise_check taking_over_of_an_accepted_map)
  add_executable(explore_without_${name} ${CMAKE_CURRENT_BINARY_DIR}/${name}.cpp)
  target_link_libraries(explore_without_${name} PRIVATE henge_search)
  henge_defaults(explore_without_${name})
  string(REPLACE "_" " " safeguard ${name})
  set(test "simulation: some interleaving chooses two maps when the ${safeguard} is taken out")
  add_test(NAME ${test} COMMAND explore_without_${name})
  set_tests_properties(${test} PROPERTIES PASS_REGULAR_EXPRESSION "two maps were chosen")
endforeach()
