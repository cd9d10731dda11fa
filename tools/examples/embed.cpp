#include <henge/henge.hpp>
#include <iostream>

int main() {
  // Add .listen, and other nodes can join this one. Only an empty directory can .join another.
  auto node = henge::Node::open({.dir = "data"});
  if (!node) {
    std::cerr << node.error().message << '\n';
    return 1;
  }
  node->put("greeting", "hello").value();  // value() throws on an error.
  std::cout << node->get("greeting")->value_or("nothing") << '\n';
}
