<configuration>
  <appender name="console" class="ch.qos.logback.core.ConsoleAppender">
    <encoder>
      <pattern>%d{HH:mm:ss.SSS} %.-1level [%thread] %logger{0} %msg%n</pattern>
    </encoder>
  </appender>
  <logger name="dev.culvert" level="debug"/>
  <root level="warn">
    <appender-ref ref="console"/>
  </root>
</configuration>
