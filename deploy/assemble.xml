<?xml version="1.0" encoding="UTF-8"?>
<!-- Lays out the distribution in target/culvert. Maven runs this in the package phase. -->
<project name="assemble" default="distribution">
  <property name="home" location="${project.build.directory}/culvert"/>
  <!-- ./culvert builds again when this file is missing or older than the sources. -->
  <property name="stamp" location="${project.build.directory}/culvert.built"/>

  <!-- The JVM verifies a signed jar at every start, and keeps its classes out of the archives. -->
  <macrodef name="unsign">
    <attribute name="artifact"/>
    <sequential>
      <jar destfile="${home}/lib/@{artifact}-${bouncycastle.version}-unsigned.jar" level="1">
        <zipfileset src="${org.bouncycastle:@{artifact}:jar}"
                    excludes="META-INF/MANIFEST.MF META-INF/*.SF META-INF/*.DSA META-INF/*.RSA"/>
        <manifest>
          <attribute name="Multi-Release" value="true"/>
        </manifest>
      </jar>
    </sequential>
  </macrodef>

  <target name="distribution" depends="clean, bin, lib, examples, compose, archives">
    <touch file="${stamp}"/>
  </target>

  <!-- Deleting, unlike overwriting, leaves a running JVM the files that it has open. -->
  <target name="clean">
    <delete file="${stamp}"/>
    <delete dir="${home}"/>
  </target>

  <target name="bin">
    <copy file="src/main/sh/culvert" todir="${home}/bin"/>
    <chmod file="${home}/bin/culvert" perm="755"/>
    <symlink link="${home}/bin/culvert-frps" resource="culvert"/>
    <symlink link="${home}/bin/culvert-frpc" resource="culvert"/>
  </target>

  <target name="lib">
    <copy todir="${home}/lib" flatten="true">
      <restrict>
        <path refid="maven.runtime.classpath"/>
        <name regex="/(?!bc\w+-jdk18on|netty-.*-(linux|windows)-)[^/]+\.jar$" handledirsep="true"/>
      </restrict>
    </copy>
    <!-- What only the control API needs stays off the class path of every other command. -->
    <copy todir="${home}/lib/api" flatten="true">
      <intersect>
        <restrict>
          <path refid="maven.compile.classpath"/>
          <name name="*.jar"/>
        </restrict>
        <difference>
          <path refid="maven.compile.classpath"/>
          <path refid="maven.runtime.classpath"/>
        </difference>
      </intersect>
    </copy>
    <unsign artifact="bcprov-jdk18on"/>
    <unsign artifact="bcutil-jdk18on"/>
    <unsign artifact="bcpkix-jdk18on"/>
    <!-- Left in their jars, these would be copied to /tmp at every start, and fail if it is noexec. -->
    <unzip dest="${home}/lib/native">
      <restrict>
        <path refid="maven.runtime.classpath"/>
        <name regex="/netty-[^/]+-linux-[^/]+\.jar$" handledirsep="true"/>
      </restrict>
      <patternset includes="META-INF/native/*.so META-INF/license/* META-INF/*.txt"/>
      <flattenmapper/>
    </unzip>
  </target>

  <target name="examples">
    <copy todir="${home}/examples">
      <fileset dir="examples"/>
    </copy>
  </target>

  <target name="compose">
    <copy file="compose/compose.yaml" todir="${home}/compose"/>
  </target>

  <!-- Without archives Culvert only starts more slowly, so the build goes on if this fails. -->
  <target name="archives">
    <exec executable="${java.home}/bin/java">
      <arg value="-cp"/>
      <arg file="${project.build.outputDirectory}"/>
      <arg value="dev.culvert.deploy.Rehearsal"/>
      <arg file="${home}"/>
    </exec>
  </target>
</project>
