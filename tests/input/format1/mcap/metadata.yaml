rosbag2_bagfile_information:
  compression_format: ''
  compression_mode: ''
  custom_data: null
  duration:
    nanoseconds: 2000000000
  files:
  - duration:
      nanoseconds: 2000000000
    message_count: 16
    path: mcap.mcap
    starting_time:
      nanoseconds_since_epoch: 1715953500000000000
  message_count: 16
  relative_file_paths:
  - mcap.mcap
  ros_distro: rosbags
  starting_time:
    nanoseconds_since_epoch: 1715953500000000000
  storage_identifier: mcap
  topics_with_message_count:
  - message_count: 2
    topic_metadata:
      name: /tracking/fixes
      offered_qos_profiles: ''
      serialization_format: cdr
      type: sensor_msgs/msg/NavSatFix
      type_description_hash: 
        RIHS01_62223ab3fe210a15976021da7afddc9e200dc9ec75231c1b6a557fc598a65404
  - message_count: 5
    topic_metadata:
      name: /tracking/rssi
      offered_qos_profiles: ''
      serialization_format: cdr
      type: tracking_msgs/msg/Rssi
      type_description_hash: 
        RIHS01_64581be2e803a327660392cbf09b263001a540a283e2eae180ba6648eb3c0f7e
  - message_count: 3
    topic_metadata:
      name: /tracking/detections
      offered_qos_profiles: ''
      serialization_format: cdr
      type: tracking_msgs/msg/Detection
      type_description_hash: 
        RIHS01_7e41f7c1866df96528c65438ceec154d36933adc4bdef967df564b7220c0755b
  - message_count: 3
    topic_metadata:
      name: /tracking/truth
      offered_qos_profiles: ''
      serialization_format: cdr
      type: tracking_msgs/msg/Truth
      type_description_hash: 
        RIHS01_233697e534a6ab39ddd20f5e0c983c97ab668b17a5a3fbb31c341706adabe28b
  - message_count: 2
    topic_metadata:
      name: /tracking/ranges
      offered_qos_profiles: ''
      serialization_format: cdr
      type: tracking_msgs/msg/Range
      type_description_hash: 
        RIHS01_089df245be455f73553cedb648e507a83765e2fe76fdaf4ba50e0b025f089e39
  - message_count: 1
    topic_metadata:
      name: /tracking/node_poses
      offered_qos_profiles: ''
      serialization_format: cdr
      type: tracking_msgs/msg/NodePose
      type_description_hash: 
        RIHS01_14c3623ebbb5c9434eeaf1eae7d1a4e96745be526f510e34ff935089547e04ea
  version: 8
