# docker build -t culvert .
# docker run -d --network host -v culvert:/var/lib/culvert culvert up --public-host relay.example.org

FROM maven:3.9-eclipse-temurin-21 AS build
WORKDIR /src
COPY . .
RUN ./culvert --version

FROM eclipse-temurin:21-jre-noble
COPY --from=build /src/deploy/target/culvert /opt/culvert
# The build's class-data archives fit neither this folder nor this Java, so they are made again.
RUN useradd --uid 10001 --user-group --home-dir /var/lib/culvert --shell /usr/sbin/nologin culvert \
 && install -d -o culvert -g culvert -m 700 /var/lib/culvert \
 && ln -s /opt/culvert/bin/culvert /usr/local/bin/culvert \
 && { /opt/culvert/bin/culvert-rehearse || true; }

USER 10001:10001
ENV CULVERT_DATA_DIR=/var/lib/culvert
WORKDIR /var/lib/culvert
VOLUME /var/lib/culvert
EXPOSE 7000 8443
ENTRYPOINT ["culvert"]
CMD ["up"]
