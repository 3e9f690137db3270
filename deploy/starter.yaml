# The gateway's configuration. The page adds to it and keeps your comments, so you can also edit it by hand.
# After an edit by hand, run: sudo systemctl reload rio-gateway
# /etc/rio-gateway/example.yaml shows what else it can say.

mqtt:
  host: localhost

http:
  host: 0.0.0.0 # the page can be opened from the whole network
  password_file: /etc/rio-gateway/page-password

# Totals are saved, and then published, this often. The default of 2s wears an SD card much faster.
# They are kept in /var/lib/rio-gateway.
save_interval: 30s

# "Add devices" on the page adds the buses.
