import pytest

from tests.operating import Operator, refused


@pytest.mark.parametrize("path", ["/healthz", "/", "/v1/systems", "/v1/systems/nowhere"])
def test_head_answers_as_get_does_without_the_body(http, path):
    head, get = http.head(path), http.get(path)

    assert (head.status_code, head.content) == (get.status_code, b"")
    assert head.headers["content-type"] == get.headers["content-type"]


def test_a_wrong_method_is_told_all_the_right_ones(http):
    response = Operator(http).call("OPTIONS", "/racks/a")

    assert "It takes GET, PUT" in refused(response, 405)
    assert response.headers["allow"] == "GET, HEAD, PUT, PATCH, DELETE"


@pytest.mark.parametrize(
    ("path", "remedy"),
    [
        ("/v1/systems", "PUT /v1/systems/{id}"),
        ("/v1/systems/oslo", "PUT /v1/systems/oslo"),
        ("/v1/systems/oslo/racks", "PUT /v1/systems/oslo/racks/{id}"),
    ],
)
def test_creating_by_post_is_told_to_use_put(http, path, remedy):
    assert remedy in refused(http.post(path, json={}), 405)
