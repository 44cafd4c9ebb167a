"""The topics that graphs and bags share. Messages carry the node's or target's id."""

FRAME = "map"

RSSI = "/tracking/rssi"  # tracking_msgs/Rssi
DETECTIONS = "/tracking/detections"  # tracking_msgs/Detection
RANGES = "/tracking/ranges"  # tracking_msgs/Range
FIXES = "/tracking/fixes"  # sensor_msgs/NavSatFix; header.frame_id is the node
BATTERY = "/tracking/battery"  # sensor_msgs/BatteryState; header.frame_id is the node
TRUTH = "/tracking/truth"  # tracking_msgs/Truth
NODE_POSES = "/tracking/node_poses"  # tracking_msgs/NodePose
ORIGIN = "/tracking/origin"  # sensor_msgs/NavSatFix, latched: the first fix, if the site has none

KEPT_POSES = "/tracking/kept_poses"  # tracking_msgs/NodePose, latched: the collar tracker's copy
COLLAR_POSES = "/tracking/collar_poses"  # tracking_msgs/NodePose, as the tracker believes them
ESTIMATES = "/tracking/estimates"  # tracking_msgs/Estimate
MODES = "/tracking/modes"  # tracking_msgs/Modes, as they were during the stamped cycle
SWITCHES = "/tracking/switches"  # tracking_msgs/Modes, as they are from now on
RADIO_LAYERS = "/tracking/radio_layers"  # tracking_msgs/RadioLayer
PROGRESS = "/tracking/progress"  # std_msgs/Header: the tracker has dealt with all up to this stamp
ZONE_EVENTS = "/tracking/zone_events"  # tracking_msgs/ZoneEvent
WHEREABOUTS = "/tracking/whereabouts"  # tracking_msgs/ZoneEstimate
OCCUPANCY = "/tracking/occupancy"  # tracking_msgs/Occupancy, latched
READY = "/tracking/ready"  # std_msgs/String: a process that has discovered all its peers
SUMMARIES = "/tracking/summaries"  # std_msgs/String: a process's counts, as JSON
CLAIMS = "/tracking/claims"  # std_msgs/String, latched: a job that only one process may do, as JSON
TAGS = "/tracking/tags"  # /<target>/odom, fix and error lie below it
VIZ = "/tracking/viz"  # RViz's displays lie below it
CAMERAS = "/tracking/cameras"  # /<node>/image_raw[/compressed], camera_info and boxes lie below it
WCN = "/tracking/wcn"  # the camera network's packets lie below it, as in /update_req
ACCURACY = "/tracking/wcn/accuracy"  # std_msgs/Float64: m, as last set on the head or activation
START_UPS = "/tracking/wcn/start_ups"  # tracking_msgs/Batch, latched: s to each camera's next frame
KICKS = "/tracking/kickloc/kicks"  # tracking_msgs/Kick: the motes' broadcasts
