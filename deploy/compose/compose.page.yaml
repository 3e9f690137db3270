# Lets the page save the configuration. docs/deployment.md says how to make the folder and turn this on.
# A file that is mounted by itself cannot be replaced, so the page needs a folder.
services:
  gateway:
    command: [run, /etc/rio-gateway/page/config.yaml]
    environment:
      PAGE_PASSWORD: ${PAGE_PASSWORD:?set it in .env}
    volumes:
      - ./page:/etc/rio-gateway/page
