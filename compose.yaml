# Two replicas and a job worker that share Redis, behind a proxy: docker compose up --build
x-app: &app
  build: .
  environment:
    QLAB_REDIS_URL: redis://redis:6379/0
  depends_on: [redis]
  init: true
  read_only: true
  tmpfs: [/tmp]
  restart: unless-stopped
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  logging: &logging
    driver: local # rotates

services:
  web:
    <<: *app
    deploy:
      replicas: 2

  worker:
    <<: *app
    command: [python, command.py, --job-worker]
    healthcheck:
      disable: true # it serves no pages

  redis:
    image: redis:8-alpine
    # Everything in it can be computed again, so it writes nothing and drops what is oldest.
    command: [redis-server, --save, "", --maxmemory, 256mb, --maxmemory-policy, volatile-lru]
    restart: unless-stopped
    logging: *logging

  proxy:
    image: nginx:stable-alpine
    ports: ["127.0.0.1:8050:80"]
    configs:
      - source: proxy
        target: /etc/nginx/conf.d/default.conf
    depends_on: [web]
    restart: unless-stopped
    logging: *logging

configs:
  proxy:
    content: |
      server {
        listen 80;
        access_log off; # a link holds a user's settings
        error_log stderr crit;
        resolver 127.0.0.11 valid=5s;
        client_max_body_size 16m;
        location / {
          set $$replicas http://web:8050;
          proxy_pass $$replicas;
          proxy_http_version 1.1;
          proxy_request_buffering off;
        }
      }
