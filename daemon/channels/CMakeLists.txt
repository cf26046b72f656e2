cairn_library(channels PUBLIC Threads::Threads)
