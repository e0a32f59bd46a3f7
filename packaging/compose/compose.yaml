# A server with its store in a volume. From the top of a clone:
#   export SYMINDEX_TOKEN=$(openssl rand -hex 32)
#   docker compose -f packaging/compose/compose.yaml up --build --detach
services:
  symindex:
    build: ../..
    restart: unless-stopped
    ports:
      # Write "8080:8080" to let other machines in.
      - "127.0.0.1:8080:8080"
    environment:
      SYMINDEX_WRITE_TOKENS: ${SYMINDEX_TOKEN:?set it to the token that publishers will use}
    volumes:
      - symbols:/symbols
      # Uploads can be gigabytes, so they pass through a volume and not a tmpfs.
      - uploads:/tmp
    read_only: true
    cap_drop: [ALL]
    security_opt: ["no-new-privileges:true"]
    # The server lets running downloads finish for 30 seconds.
    stop_grace_period: 35s

volumes:
  symbols:
    name: symindex-symbols
  uploads:
    name: symindex-uploads
