FROM node:24-bookworm-slim AS build
WORKDIR /sluice
COPY package.json package-lock.json .npmrc ./
RUN npm ci --ignore-scripts
COPY . .
RUN npm run build && npm prune --omit=dev --ignore-scripts

# Repositories' commands run with this image's tools. Extend it with the toolchains that your repositories need.
FROM node:24-bookworm-slim
RUN apt-get update \
  && apt-get install -y --no-install-recommends bubblewrap ca-certificates git tini \
  && rm -rf /var/lib/apt/lists/* \
  && install -d -o node -g node -m 700 /data
COPY --from=build /sluice/package.json /sluice/app.yml /sluice/
COPY --from=build /sluice/node_modules /sluice/node_modules
COPY --from=build /sluice/templates /sluice/templates
COPY --from=build /sluice/dist /sluice/dist
RUN chmod +x /sluice/dist/cli.js && ln -s /sluice/dist/cli.js /usr/local/bin/sluice

USER node
WORKDIR /data
ENV NODE_ENV=production HOST=0.0.0.0 PORT=3000 SLUICE_DATA_DIR=/data
VOLUME /data
EXPOSE 3000
ENTRYPOINT ["tini", "--", "sluice"]
CMD ["serve"]
