<project>
  <modelVersion>4.0.0</modelVersion>
  <groupId>test</groupId><artifactId>java-client</artifactId><version>1</version><packaging>pom</packaging>
  <dependencies>
    <dependency><groupId>co.elastic.clients</groupId><artifactId>elasticsearch-java</artifactId><version>${client}</version></dependency>
  </dependencies>
</project>
