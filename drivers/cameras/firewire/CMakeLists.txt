cairn_library(firewire COLD PUBLIC cairn_head PkgConfig::DC1394 PRIVATE fmt::fmt)
