package simopt.client;

import io.grpc.StatusRuntimeException;
import java.util.List;
import java.util.Map;
import java.util.UUID;
import java.util.concurrent.Executors;
import java.util.concurrent.TimeUnit;
import simopt.v1.AskRequest;
import simopt.v1.AskResponse;
import simopt.v1.GetResultRequest;
import simopt.v1.Job;
import simopt.v1.RenewLeasesRequest;
import simopt.v1.Report;
import simopt.v1.Result;
import simopt.v1.TellRequest;

/** A session, as a worker sees it. Threads may share it. */
public final class Session {
  private final Client client;
  private final simopt.v1.Session message;
  private final String worker;

  Session(Client client, simopt.v1.Session message, String worker) {
    this.client = client;
    this.message = message;
    this.worker = worker;
  }

  /** Runs replications until the session is finished. An exception is a failed replication. */
  public void work(Model model) throws InterruptedException {
    long period = (long) Math.ceil(1000 * Math.min(message.getStudy().getLeaseSeconds() / 3, 20));
    var timer = Executors.newSingleThreadScheduledExecutor();
    try {
      List<Job> jobs = ask(1);
      while (!jobs.isEmpty()) {
        Job job = jobs.get(0);
        var renewal =
            timer.scheduleWithFixedDelay(() -> keep(job), period, period, TimeUnit.MILLISECONDS);
        var request = telling(run(model, job)).setNextAsk(asking(1)).build();
        jobs = client.call(stub -> stub.tell(request)).getNextJobs().getJobs().getJobsList();
        renewal.cancel(false);
        jobs = jobs.isEmpty() ? ask(1) : jobs;
      }
    } finally {
      timer.shutdownNow();
    }
  }

  /** Leases 1 to count jobs, waiting for work if need be. None means that it is finished. */
  public List<Job> ask(int count) throws InterruptedException {
    var request = asking(count).build();
    while (true) {
      AskResponse response = client.call(stub -> stub.ask(request));
      if (response.hasJobs() || response.hasFinished()) {
        return response.getJobs().getJobsList();
      }
      Thread.sleep(response.hasWait() ? (long) (1000 * response.getWait().getPauseSeconds()) : 1000);
    }
  }

  /** The result is durable when this returns. */
  public void tell(Job job, Map<String, Double> outputs) throws InterruptedException {
    send(report(job).putAllOutputs(outputs));
  }

  public void fail(Job job, String why) throws InterruptedException {
    send(report(job).setFailure(why));
  }

  /** For jobs from ask: call it every third of the study's lease_seconds. */
  public void renew(List<Job> jobs) throws InterruptedException {
    var request = RenewLeasesRequest.newBuilder().setSession(message.getName());
    jobs.forEach(job -> request.addJobIds(job.getId()));
    client.call(stub -> stub.withDeadlineAfter(5, TimeUnit.SECONDS).renewLeases(request.build()));
  }

  public Result result() throws InterruptedException {
    var request = GetResultRequest.newBuilder().setSession(message.getName()).build();
    return client.call(stub -> stub.getResult(request)).getResult();
  }

  private static Report.Builder run(Model model, Job job) throws InterruptedException {
    try {
      return report(job).putAllOutputs(model.run(new Params(job.getParamsMap()), job.getSeed()));
    } catch (InterruptedException interruption) {
      throw interruption;
    } catch (Exception error) {
      return report(job).setFailure(error.toString());
    }
  }

  private static Report.Builder report(Job job) {
    return Report.newBuilder().setJobId(job.getId());
  }

  private void send(Report.Builder report) throws InterruptedException {
    var request = telling(report).build();
    client.call(stub -> stub.tell(request));
  }

  private TellRequest.Builder telling(Report.Builder report) {
    return TellRequest.newBuilder().setSession(message.getName()).addReports(report);
  }

  private AskRequest.Builder asking(int count) {
    return AskRequest.newBuilder()
        .setSession(message.getName())
        .setSessionId(message.getId())
        .setWorker(worker)
        .setCount(count)
        .setWaitWhilePaused(true)
        .setRequestId(UUID.randomUUID().toString());
  }

  private void keep(Job job) {
    try {
      renew(List.of(job));
    } catch (StatusRuntimeException | InterruptedException error) {
      // The next period tries again, and a tell reports the cause.
    }
  }
}
