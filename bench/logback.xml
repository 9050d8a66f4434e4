<?xml version="1.0" encoding="UTF-8"?>
<!-- Standard output is for the report. -->
<configuration>
  <appender name="stderr" class="ch.qos.logback.core.ConsoleAppender">
    <target>System.err</target>
    <encoder>
      <pattern>%level %logger: %message%n</pattern>
    </encoder>
  </appender>
  <root level="ERROR">
    <appender-ref ref="stderr"/>
  </root>
</configuration>
