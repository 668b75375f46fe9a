"""A web service that takes pprox under its media types. It needs fastapi and httpx2."""

from pathlib import Path
from typing import Annotated

from fastapi import Depends, FastAPI, HTTPException, Request
from fastapi.testclient import TestClient

from eventspec import InvalidDataError, StimTrialPprox, pprox

MEDIA_TYPE = "application/vnd.meliza-org.pprox+json; version=1.0"

app = FastAPI()


async def posted_unit(request: Request) -> StimTrialPprox:
    # FastAPI could fill the model from JSON itself, but it would not see a repeated key or a null.
    media_type = request.headers.get("content-type")
    try:
        return pprox.loads(await request.body(), StimTrialPprox, media_type=media_type)
    except InvalidDataError as error:
        raise HTTPException(422, error.report.model_dump(mode="json")["findings"]) from None
    except ValueError as error:
        raise HTTPException(415, str(error)) from None


@app.post("/spike-counts")
def spike_counts(unit: Annotated[StimTrialPprox, Depends(posted_unit)]) -> dict[str, int]:
    by_song = pprox.group(unit, "stimulus.name")
    return {
        song: sum(len(trial.events) for trial in trials.pprox) for song, trials in by_song.items()
    }


if __name__ == "__main__":
    good = (Path(__file__).parent / "data" / "unit.pprox").read_bytes()
    bad = good.replace(b'"offset":5.0', b'"offset":null')
    requests = [(good, MEDIA_TYPE, 200), (bad, MEDIA_TYPE, 422), (good, "text/csv", 415)]
    with TestClient(app) as client:
        for body, media_type, expected in requests:
            response = client.post(
                "/spike-counts", content=body, headers={"content-type": media_type}
            )
            print(response.status_code, response.json())
            assert response.status_code == expected
