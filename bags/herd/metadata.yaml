rosbag2_bagfile_information:
  compression_format: ''
  compression_mode: ''
  custom_data: null
  duration:
    nanoseconds: 117836999893
  files:
  - duration:
      nanoseconds: 117836999893
    message_count: 1140
    path: herd.db3
    starting_time:
      nanoseconds_since_epoch: 1780304400000000000
  message_count: 1140
  relative_file_paths:
  - herd.db3
  ros_distro: rosbags
  starting_time:
    nanoseconds_since_epoch: 1780304400000000000
  storage_identifier: sqlite3
  topics_with_message_count:
  - message_count: 29
    topic_metadata:
      name: /tracking/fixes
      offered_qos_profiles: ''
      serialization_format: cdr
      type: sensor_msgs/msg/NavSatFix
      type_description_hash: 
        RIHS01_62223ab3fe210a15976021da7afddc9e200dc9ec75231c1b6a557fc598a65404
  - message_count: 107
    topic_metadata:
      name: /tracking/truth
      offered_qos_profiles: ''
      serialization_format: cdr
      type: tracking_msgs/msg/Truth
      type_description_hash: 
        RIHS01_233697e534a6ab39ddd20f5e0c983c97ab668b17a5a3fbb31c341706adabe28b
  - message_count: 1004
    topic_metadata:
      name: /tracking/rssi
      offered_qos_profiles: ''
      serialization_format: cdr
      type: tracking_msgs/msg/Rssi
      type_description_hash: 
        RIHS01_64581be2e803a327660392cbf09b263001a540a283e2eae180ba6648eb3c0f7e
  version: 8
