"""The C++ inner loops: order search, closures and the executor."""
