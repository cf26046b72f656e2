cairn_test(subscriber_test SOURCES subscriber_test.cpp LIBRARIES cairn_subscriber PkgConfig::ZMQ)
