henge_library(henge_net net)
henge_expose(henge_net cluster/include/henge/result.hpp henge/result.hpp)
target_link_libraries(henge_net PRIVATE Boost::headers fmt::fmt)
