import json

from tests.service.jobs import small


def test_metrics_count_what_a_job_did(service):
    def readings():
        return [
            service.metric("rahmc_jobs", state="succeeded"),
            service.metric("rahmc_jobs_ended_total", state="succeeded"),
            service.metric("rahmc_draws_total"),
            service.metric("rahmc_requests_total", route="get_job", status="200"),
        ]

    before = readings()
    service.run(small())
    assert [now - then for now, then in zip(readings(), before, strict=True)] == [1, 1, 1200, 1]
    assert service.metric("rahmc_workers") >= 1


def test_every_line_of_the_log_is_json_and_a_job_can_be_followed(service):
    job_id = service.run(small())
    service.http.get("/v1/jobs/line%0Abreak")
    lines = [json.loads(line) for line in service.log.read_text().splitlines()]
    told = {line["message"] for line in lines if line.get("job") == job_id}
    assert told == {"Job submitted", "Job started", "Job succeeded"}
    assert all({"time", "level", "logger"} <= line.keys() for line in lines)
