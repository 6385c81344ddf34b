package simopt.client;

import com.google.protobuf.ByteString;
import io.grpc.ChannelCredentials;
import io.grpc.Grpc;
import io.grpc.InsecureChannelCredentials;
import io.grpc.ManagedChannel;
import io.grpc.Metadata;
import io.grpc.Status;
import io.grpc.StatusRuntimeException;
import io.grpc.TlsChannelCredentials;
import io.grpc.stub.MetadataUtils;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.time.Duration;
import java.util.ArrayList;
import java.util.List;
import java.util.Set;
import java.util.concurrent.TimeUnit;
import java.util.function.Function;
import simopt.v1.GetSessionRequest;
import simopt.v1.OpenSessionRequest;
import simopt.v1.SimoptServiceGrpc;
import simopt.v1.SimoptServiceGrpc.SimoptServiceBlockingStub;
import simopt.v1.StudyFile;

/** The connection to a server. Threads may share it. A refusal is a StatusRuntimeException. */
public final class Client implements AutoCloseable {
  private static final Set<Status.Code> PASSING =
      Set.of(Status.Code.UNAVAILABLE, Status.Code.CANCELLED, Status.Code.DEADLINE_EXCEEDED);

  private final Options options;
  private final List<ManagedChannel> channels = new ArrayList<>();
  private final Metadata headers = new Metadata();
  private volatile int current;
  private volatile Duration patience;

  public Client(String addresses) throws IOException {
    this(addresses, new Options());
  }

  /** An address is HOST:PORT or tls://HOST:PORT, with commas between replicas. */
  public Client(String addresses, Options options) throws IOException {
    this.options = options;
    patience = options.connectTime;
    if (options.token != null && !options.token.isEmpty()) {
      var key = Metadata.Key.of("authorization", Metadata.ASCII_STRING_MARSHALLER);
      headers.put(key, "Bearer " + options.token);
    }
    for (String address : addresses.strip().split("\\s*,\\s*")) {
      channels.add(
          Grpc.newChannelBuilder(address.replace("tls://", ""), credentials(address))
              .maxInboundMessageSize(64 << 20)
              .keepAliveTime(30, TimeUnit.SECONDS)
              .build());
    }
  }

  /** Creates the session of a study file, or resumes the one of its name. */
  public Session open(Path study) throws IOException, InterruptedException {
    var content = ByteString.copyFrom(Files.readAllBytes(study));
    var file = StudyFile.newBuilder().setName(study.toString()).setContent(content);
    var request = OpenSessionRequest.newBuilder().setStudyFile(file).build();
    return new Session(this, call(stub -> stub.openSession(request)).getSession(), options.worker);
  }

  public Session session(String name) throws InterruptedException {
    var request = GetSessionRequest.newBuilder().setSession(name).setIncludeStudy(true).build();
    return new Session(this, call(stub -> stub.getSession(request)).getSession(), options.worker);
  }

  /** Sends any request of the protocol, and repeats it while the server is away. */
  public <T> T call(Function<SimoptServiceBlockingStub, T> request) throws InterruptedException {
    long since = 0;
    long pause = 20;
    for (int attempt = 1; ; attempt++) {
      int server = current;
      ManagedChannel channel = channels.get(server);
      try {
        var stub = SimoptServiceGrpc.newBlockingStub(channel);
        T response =
            request.apply(stub.withInterceptors(MetadataUtils.newAttachHeadersInterceptor(headers)));
        patience = options.retryTime;
        return response;
      } catch (StatusRuntimeException error) {
        if (Thread.interrupted()) {
          throw new InterruptedException();
        }
        if (!PASSING.contains(error.getStatus().getCode()) || channel.isShutdown()) {
          throw error;
        }
        current = (server + 1) % channels.size();
        since = attempt == 1 ? System.nanoTime() : since;
        if (attempt % channels.size() == 0) {
          if (System.nanoTime() - since >= patience.toNanos()) {
            throw error;
          }
          Thread.sleep(Math.round(pause * (0.5 + Math.random())));
          pause = Math.min(2 * pause, 1000);
        }
        channel.resetConnectBackoff(); // Else it would wait for up to two minutes.
      }
    }
  }

  @Override
  public void close() {
    channels.forEach(ManagedChannel::shutdownNow);
  }

  private ChannelCredentials credentials(String address) throws IOException {
    if (!address.startsWith("tls://")) {
      return InsecureChannelCredentials.create();
    }
    var tls = TlsChannelCredentials.newBuilder();
    return (options.caFile == null ? tls : tls.trustManager(options.caFile.toFile())).build();
  }
}
