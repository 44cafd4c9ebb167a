# Parameters of the camera network's nodes. The values in comments are the defaults.
# Copy the file, edit it, and pass it as `params:=my.yaml`.

sim:  # see docs/simulator.md
  ros__parameters:
    frames: true            # rendered frames for the camera node; false: detections, which is quicker
    # compress: true        # JPEG frames; false: raw bgr8
    # seed: 0               # picks the shadowing and the cameras' misalignment
    # walk: 0               # picks the walk through that room
    # motion: smooth        # or erratic, with stops and sharp turns
    # tags: 1
    # bystanders: 0         # untagged walkers; detections then have no target
    # walls: 0              # random walls beyond those of the site file
    # packet_loss: 0.03
    # camera_failure: 0.0   # chance that a camera misses a frame
    # extra_pixel_sd: 0.0   # px beyond the site's pixel_sd
    # orientation_sd: 0.015 # rad
    # faults: [bumped@120@n04, stuck=-50@200-260@n07]

camera:  # see docs/your-own-sensors.md
  ros__parameters:
    method: colour          # or motion
    # colours: [tag=green]  # TARGET=COLOUR, a name or "H S V H S V"; a bare COLOUR names nobody
    # anchor: auto          # the blob's centre, or its foot; auto: foot if target.height is 0
    # min_area: 0.0003      # share of the frame that the smallest blob covers
    # topics: [n01=/front/image_raw]     # default: /tracking/cameras/<id>/image_raw
    # videos: [n02=walk.mp4]
    # devices: [n03=/dev/video0]
    # detectors: [n04=/yolo/detections]  # vision_msgs/Detection2DArray

rssi:  # see docs/your-own-sensors.md
  ros__parameters:
    baud: 115200
    # ports: [n01=/dev/ttyUSB0, /dev/ttyACM0]  # without an id, each line names its node
    # targets: [tag=AA:BB:CC:00:11:22]         # only these are published; default: all
