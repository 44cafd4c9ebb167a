rosbag2_bagfile_information:
  compression_format: ''
  compression_mode: ''
  custom_data: null
  duration:
    nanoseconds: 119000000000
  files:
  - duration:
      nanoseconds: 119000000000
    message_count: 3080
    path: room.db3
    starting_time:
      nanoseconds_since_epoch: 0
  message_count: 3080
  relative_file_paths:
  - room.db3
  ros_distro: rosbags
  starting_time:
    nanoseconds_since_epoch: 0
  storage_identifier: sqlite3
  topics_with_message_count:
  - message_count: 1650
    topic_metadata:
      name: /tracking/rssi
      offered_qos_profiles: ''
      serialization_format: cdr
      type: tracking_msgs/msg/Rssi
      type_description_hash: 
        RIHS01_64581be2e803a327660392cbf09b263001a540a283e2eae180ba6648eb3c0f7e
  - message_count: 1310
    topic_metadata:
      name: /tracking/detections
      offered_qos_profiles: ''
      serialization_format: cdr
      type: tracking_msgs/msg/Detection
      type_description_hash: 
        RIHS01_7e41f7c1866df96528c65438ceec154d36933adc4bdef967df564b7220c0755b
  - message_count: 120
    topic_metadata:
      name: /tracking/truth
      offered_qos_profiles: ''
      serialization_format: cdr
      type: tracking_msgs/msg/Truth
      type_description_hash: 
        RIHS01_233697e534a6ab39ddd20f5e0c983c97ab668b17a5a3fbb31c341706adabe28b
  version: 8
