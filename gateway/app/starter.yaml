# The configuration of the rio-gateway app. The app's page writes to this file and keeps your comments.
# You can also edit it by hand. Restart the app afterwards, and read its log.

# The page adds your buses and modules. Written by hand, they look like this:
#
# buses:
#   main:
#     port: /dev/serial/by-id/usb-FTDI_FT232R_USB_UART_A10K3XYZ-if00-port0
#     devices:
#       pumps:
#         model: rio-rpm3
#         address: 1

# Totals are saved, and then published, this often. A shorter time wears an SD card faster.
save_interval: 30s

# Without a host under mqtt, the app uses Home Assistant's own broker and gets the login by itself.
# For another broker, add its host, username and password there.
mqtt:
  base_topic: rio
