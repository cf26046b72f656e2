cairnd(8)

# NAME

cairnd - track a stereo camera in real time, and publish its pose

# SYNOPSIS

*cairnd* [*--config* _FILE_] [*--source* firewire|v4l2|input|sim|_RECORDING_] [*--state-dir* _DIR_] [_OPTION_]...

# DESCRIPTION

*cairnd* tells a robot where it is, from a FireWire stereo head and any IMU and wheel odometry. It publishes over
ZeroMQ, and keeps the mission in a folder, from which it resumes after a restart or a power cut.

With no camera it says why in its *status* topic and its log, and waits for one. It plays a recording at the speed at
which that was recorded, and exits at its end.

# OPTIONS

*--config* _FILE_
	Settings in YAML. The other options override them.

*--set* _KEY_=_VALUE_
	Sets one key of the config.

*--source* firewire|v4l2|input|sim|_RECORDING_
	Where the frames come from. The default is firewire.

*--state-dir* _DIR_
	The mission's folder.

*--new-mission*
	Sets aside the mission in that folder, instead of resuming it.

*--publish* _ENDPOINT_
	Where to publish; may be repeated. The defaults are ipc://@cairn/publish and tcp://127.0.0.1:7620.

*--control* _ENDPOINT_
	Where to take requests; may be repeated. The defaults, beside those above, are ipc://@cairn/control and
	tcp://127.0.0.1:7621. An endpoint beyond loopback needs the keys of *cairn keygen*.

*--calib* _FILE_
	A calibration file; may be repeated.

*--record* _FILE_
	Writes the sensors and the daemon's decisions to a black box in MCAP, which *cairn run* replays exactly.

*--help*
	Lists these and the options of the estimator.

# SIGNALS

SIGTERM, SIGINT and SIGHUP end the run, with all its files written.

# EXIT STATUS

0 when done or stopped; 2 for bad input or usage, with a message that names the cause and the mend; 1 for any other
failure.

# FILES

_/etc/cairn/cairnd.yaml_
	The config of *cairnd.service*. It is read only if *--config* names it.

_/var/lib/cairn_
	The service's mission.

_/usr/share/doc/cairn_
	The manual. Start with _robot.md_; _configuration.md_ lists every key.

# SEE ALSO

*cairn*(1), *systemctl*(1), *journalctl*(1)
