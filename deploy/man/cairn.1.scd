cairn(1)

# NAME

cairn - operate, replay, simulate and score stereo SLAM missions

# SYNOPSIS

*cairn* _COMMAND_ [_OPTION_]...

# DESCRIPTION

*cairn* is all that a person runs of Cairn; *cairnd*(8) runs on the robot. Results go to stdout, and logs to stderr.
Each command has *--help*, with its options and examples.

# COMMANDS

*doctor* [*--config* _FILE_]
	Lists the cameras and their modes; checks permissions, calibration, limits and disk; and says how to mend each
	fault. It changes nothing, so it may run beside the daemon. Without *--config* it reads the service's.

*cameras*
	Lists the USB and FireWire cameras, each head with a config that fits.

*console* [_MISSION_DIR_] [*--connect* _ENDPOINT_] [*--key* _FILE_] [*--port* _N_]
	Serves the operator's page on this machine, for running robots or a stored mission, and prints its address.

*status* [*--connect* _ENDPOINT_] [*--key* _FILE_] [*--json*]
	Asks a running daemon how it is.

*ctl* mark|markers|confirm|relabel|unmark|restore|snapshot|new-mission [*--connect* _ENDPOINT_] [*--key* _FILE_]
	Places markers, takes a snapshot or begins a new mission. With *--mission*, it changes a stored mission's markers.

*keygen* *--out* _DIR_ [*--control* _NAME_]... [*--view* _NAME_]...
	Makes the keys for a robot and its operators, or adds to them.

*keys*
	Prints every config key, with its default, range and meaning.

*relay* *--connect* _ENDPOINT_... [*--key* _FILE_]... [*--keep* _DIR_]
	Serves many operators from one copy of each robot's messages, which it keeps on the disk.

*ros2* [*--connect* _ENDPOINT_] [*--left* _TOPIC_ *--right* _TOPIC_] [*--imu* _TOPIC_] [*--wheels* _TOPIC_]
	Bridges a running daemon to ROS 2. It needs the package cairn-ros2.

*watch* [*--connect* _ENDPOINT_] [*--key* _FILE_] [*--topic* _NAME_]... [*--json*] [*--count* _N_]
	Prints what a running daemon publishes.

*run* _RECORDING_ *--out* _DIR_
	Tracks a recording as fast as it goes: a folder of images, a ROS bag, or a black box of *cairnd*'s.

*calib* show|convert _FILE_...
	Explains a rig's calibration, or writes it as a rig file.

*calib* check _RECORDING_ [*--calib* _FILE_]...
	Measures how well a calibration fits the images, and their noise.

*calibrate* _PAIRS_|v4l2|firewire *--board* _COLUMNSxROWS_ *--square-mm* _N_ *--out* _FILE_
	Makes a rig file from pictures of a chessboard.

*info* _MISSION_DIR_
	Describes a mission.

*export* _MISSION_DIR_ *--format* _NAME_ *--out* _FILE_
	Writes a mission's path, map or markers for other programs, or a report for a rescue team.

*merge* _MISSION_DIR_... *--out* _DIR_
	Joins missions into one, wherever they have shared ground.

*refine* _MISSION_DIR_ *--out* _DIR_
	Solves a whole mission at once.

*eval* _ESTIMATE_ _TRUTH_
	Scores a trajectory.

*sim* _SCENE_ *--out* _DIR_
	Makes a simulated recording, with its truth.

*study*
	Measures the estimators on simulated runs, and repeats their papers'
	experiments.

# EXIT STATUS

0 when done; 2 for bad input or usage, with a message that names the cause and the mend; 1 for any other failure, and
when *doctor* finds a fault.

# EXAMPLES

```
cairn sim arena --out arena
cairn run arena --out mission
cairn eval mission/trajectory.tum arena/truth.tum
```

# FILES

_~/.local/state/cairn_
	What the console and the relay have received.

_/usr/share/doc/cairn_
	The manual.

_/usr/share/cairn/proto_
	The messages, for writing a client.

# SEE ALSO

*cairnd*(8)
