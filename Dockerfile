FROM golang:1.26 AS build
WORKDIR /source
COPY go.mod go.sum ./
RUN go mod download
COPY . .
RUN CGO_ENABLED=0 go build -trimpath -buildvcs=false -ldflags="-s -w" -o /pestpulse ./cmd/pestpulse

FROM scratch
COPY --from=build /pestpulse /pestpulse
USER 65532:65532
# Listening beyond loopback needs TLS and authentication, or --allow-insecure.
ENV PESTPULSE_LISTEN=0.0.0.0:50051
EXPOSE 50051
ENTRYPOINT ["/pestpulse"]
CMD ["serve"]
