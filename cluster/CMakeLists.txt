# The decisions: no socket, clock or RocksDB inside, so the simulation runs this very code.
henge_library(henge_core
  cluster/commands cluster/map cluster/node cluster/peers cluster/rebalance cluster/replication
  cluster/routing cluster/session)
target_include_directories(henge_core PUBLIC $<BUILD_INTERFACE:${CMAKE_CURRENT_SOURCE_DIR}/include>)
target_link_libraries(henge_core PUBLIC henge_engine henge_net Boost::headers fmt::fmt)
