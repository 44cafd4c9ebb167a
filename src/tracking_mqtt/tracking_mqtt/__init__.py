"""Takes BLE readings from an MQTT broker, and gives positions back."""
