rosbag2_bagfile_information:
  compression_format: ''
  compression_mode: ''
  custom_data: null
  duration:
    nanoseconds: 4000000000
  files:
  - duration:
      nanoseconds: 4000000000
    message_count: 2320
    path: motes.db3
    starting_time:
      nanoseconds_since_epoch: 0
  message_count: 2320
  relative_file_paths:
  - motes.db3
  ros_distro: rosbags
  starting_time:
    nanoseconds_since_epoch: 0
  storage_identifier: sqlite3
  topics_with_message_count:
  - message_count: 2170
    topic_metadata:
      name: /tracking/ranges
      offered_qos_profiles: ''
      serialization_format: cdr
      type: tracking_msgs/msg/Range
      type_description_hash: 
        RIHS01_089df245be455f73553cedb648e507a83765e2fe76fdaf4ba50e0b025f089e39
  - message_count: 150
    topic_metadata:
      name: /tracking/truth
      offered_qos_profiles: ''
      serialization_format: cdr
      type: tracking_msgs/msg/Truth
      type_description_hash: 
        RIHS01_233697e534a6ab39ddd20f5e0c983c97ab668b17a5a3fbb31c341706adabe28b
  version: 8
