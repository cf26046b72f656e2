# The settings of the cairnd service. After a change:
#
#   sudo -u cairn cairn doctor && sudo systemctl restart cairnd
#
# A line that starts with "#" and no space is an example: remove the "#" to use it. configuration.md, in
# /usr/share/doc/cairn, lists every key. A relative path starts at this file's folder.

source: firewire
state_dir: /var/lib/cairn
# Near this size, the detail that only 'cairn refine' needs is dropped, oldest first.
#state_max_mib: 4096

calibration:
  # In any form that 'cairn calib show' explains: the cameras', and any for the IMU and the wheels. Without the
  # cameras', a Videre head's own is used.
  #files: [left.yaml, right.yaml, imu.yaml]

camera:
  # One head among several, or two separate cameras with the left one first. 'cairn doctor' lists them.
  #guids: [00b09d0100a01a01, 00b09d0100a01a02]
  # At most. Use 15 on a slow board.
  rate_hz: 30
  # If the status says that the eyes are swapped.
  #swap_eyes: true
  # The longest shutter time and the highest gain. With auto_exposure off, the fixed ones.
  auto_exposure: true
  shutter_ms: 8
  gain_db: 18
  # Unless the calibration tells: where the left lens is on the robot (forward, left, up), and its roll, pitch and
  # yaw. A positive pitch looks down.
  #position_m: [0.2, 0.045, 0.3]
  #rpy_deg: [0, 10, 0]

imu:
  # none; iio for a chip on this board; or input for one on the robot's own controller.
  source: none
  #rate_hz: 200
  # If the board has several IIO sensors.
  #devices: [lsm6dsl_gyro, lsm6dsl_accel]

wheel:
  # none, or input.
  source: none
  #rate_hz: 50

input:
  # Where the robot's controller sends them.
  #endpoint: ipc://@cairn/input

publish:
  #endpoints: [ipc://@cairn/publish, "tcp://127.0.0.1:7620"]

control:
  # For operators on other machines: see operating.md. An address beyond loopback needs security.key_file.
  #endpoints: [ipc://@cairn/control, "tcp://*:7621"]

security:
  # From 'cairn keygen'. The user cairn must be able to read it.
  #key_file: robot.key

link:
  # For all remote clients together: three quarters of what the radio carries.
  bandwidth_kbit: 96

robot:
  # Among several robots, the console and a merged mission call it this.
  #name: alpha
  # What decides where it can drive: a circle that holds it, its height, the highest step and the steepest slope.
  radius_m: 0.25
  height_m: 0.45
  step_m: 0.12
  slope_deg: 30

map:
  # Of one core, for the dense map. Keyframes are left out to keep to it.
  cpu_share: 0.25

record:
  # A black box of the sensors, which 'cairn run' replays. As a ring it keeps the newest; otherwise it stops at the cap.
  #file: /var/lib/cairn/run.mcap
  ring: true
  #max_mib: 16384

# The time for tracking one frame. 0 is half the time between frames. Work is shed to keep to it.
budget_ms: 0

realtime:
  # SCHED_FIFO, for the threads that make a pose. Keep it below the motor controller's, and below the 50 of interrupt
  # threads. 0 is none.
  priority: 45
  lock_memory: true
  # The cores for those threads, and for the rest of the daemon.
  #cpus: [3]
  #other_cpus: [1, 2]
